"""One reader for each format that needs more than MNE gives."""
