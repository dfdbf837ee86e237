"""How large is the 100-year rain? Metastatistical extremes beside the classical models."""

from hyetos.extremes.durations import idf
from hyetos.extremes.fitting import fit
from hyetos.extremes.rarity import return_period
from hyetos.extremes.stability import homogeneity
from hyetos.extremes.trends import trend
from hyetos.extremes.validation import crossval

__all__ = ["crossval", "fit", "homogeneity", "idf", "return_period", "trend"]
