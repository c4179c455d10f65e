"""Figures about components: spectra, maps, onsets, dipoles, complexity."""
