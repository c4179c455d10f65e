"""Filters, resampling, detrending and padding along time."""
