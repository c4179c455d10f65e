"""Multichannel signals that are computed on demand, one stretch at a time."""
