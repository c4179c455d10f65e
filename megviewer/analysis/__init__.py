"""Figures about components: spectra, maps, labels, onsets, dipoles, complexity."""
