"""How is daily rain distributed, and how is a model corrected to it?"""

from hyetos.distribution.correction import correct
from hyetos.distribution.durations import idf
from hyetos.distribution.evaluation import evaluate, sample
from hyetos.distribution.fitting import fit
from hyetos.distribution.standardization import destandardize, standardize
from hyetos.distribution.training import train_correction

__all__ = ["correct", "destandardize", "evaluate", "fit", "idf", "sample", "standardize", "train_correction"]
