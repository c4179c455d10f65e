"""Simulated recordings with their true sources, and the lessons built on them."""
