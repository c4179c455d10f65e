"""One detector for each kind of artefact, and the checks on what they find."""
