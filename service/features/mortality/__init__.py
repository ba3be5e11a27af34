"""Mortality data, tables and fitted models."""
