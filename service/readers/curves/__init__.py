"""Yield curves: maturities down a column or across a row, and the files of EIOPA and of central banks."""

from service.readers.curves.finding import read_curve
from service.readers.curves.quotes import CurveChoices, MaturityUnit, Quotes, RateType

__all__ = ["CurveChoices", "MaturityUnit", "Quotes", "RateType", "read_curve"]
