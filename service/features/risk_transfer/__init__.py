"""Longevity derivatives, hedges and the products that share the risk."""
