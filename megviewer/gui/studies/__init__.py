"""The views of a study: its table, matches and pooled maps."""
