"""Decomposition methods: signals in, filters and patterns out."""
