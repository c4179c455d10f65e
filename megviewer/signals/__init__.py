"""Multichannel signals that are computed on demand, one chunk at a time."""
