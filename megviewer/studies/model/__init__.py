"""A study's recordings, their fits and a person's decisions, as kept on disk."""
