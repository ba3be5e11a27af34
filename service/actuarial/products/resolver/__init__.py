"""The one reading of a contract: its terms become legs. A new benefit is added to `benefits.py`, and to no engine."""

from service.actuarial.products.resolver.batches import legs_of

__all__ = ["legs_of"]
