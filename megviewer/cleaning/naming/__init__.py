"""Naming the components of any decomposition, by what holds their power."""
