"""Naming artefacts: classes, features, rules, and the check on drift."""
