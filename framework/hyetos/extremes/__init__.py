"""How large is the 100-year rain? Metastatistical extremes beside the classical models."""

from hyetos.extremes.fitting import fit

__all__ = ["fit"]
