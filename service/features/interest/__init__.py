"""Yield curves and models of the short rate."""
