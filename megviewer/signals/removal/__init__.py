"""Signals with components or artefacts subtracted."""
