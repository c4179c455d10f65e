"""Running the artefact finder on a state, and choosing what to remove."""
