"""Application state, without Qt: steps, decompositions, labels, undo, recipe and report."""
