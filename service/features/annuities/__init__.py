"""Policies and portfolios, and their prices and reserves."""
