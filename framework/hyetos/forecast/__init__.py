"""Given this forecast, what may fall? Calibrated ensembles from a forecast archive and observations."""

from hyetos.forecast.ensembles import ensemble
from hyetos.forecast.fitting import fit
from hyetos.forecast.verification import verify

__all__ = ["ensemble", "fit", "verify"]
