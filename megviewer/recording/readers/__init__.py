"""A module for each format that needs more than MNE gives; io/formats.py lists them."""
