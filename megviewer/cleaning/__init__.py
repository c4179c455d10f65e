"""Detecting artefacts, classifying components, and checking that a removal spreads nothing."""
