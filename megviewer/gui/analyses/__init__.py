"""Views in windows of their own: onsets, dipoles, sensors and nonlinearity."""
