"""What do consistent random wind fields look like, and which fits my data? Matérn potentials and their derivatives."""

from hyetos.wind.departures import anomalies
from hyetos.wind.energy import homogenize
from hyetos.wind.fitting import fit
from hyetos.wind.kriging import krige
from hyetos.wind.model import covariance
from hyetos.wind.simulation import simulate

__all__ = ["anomalies", "covariance", "fit", "homogenize", "krige", "simulate"]
