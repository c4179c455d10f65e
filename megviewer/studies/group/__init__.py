"""Comparing a study's recordings: matched components, outliers and the table."""
