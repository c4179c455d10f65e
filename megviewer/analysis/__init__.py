"""Measures of components: spectra, maps, onsets, dipoles, complexity."""
