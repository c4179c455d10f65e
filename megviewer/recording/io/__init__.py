"""Opening and exporting: which reader or writer serves a path."""
