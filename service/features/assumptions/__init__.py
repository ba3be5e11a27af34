"""Bases, and what follows from a basis alone."""
