"""The lazy signal interface, sample ranges, caches and threads."""
