"""Channels: their traces, and the table that corrects them."""
