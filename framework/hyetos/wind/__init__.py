"""What do consistent random wind fields look like, and which fits my data? Matérn potentials and their derivatives."""

from hyetos.wind.model import covariance
from hyetos.wind.simulation import simulate

__all__ = ["covariance", "simulate"]
