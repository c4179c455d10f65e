"""Finding bad channels and bad spans."""
