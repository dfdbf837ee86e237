"""What rain does the moisture budget make of random wind and humidity, and how extreme is it?"""

from hyetos.moisture.asymptotics import (
    husler_reiss_cdf,
    husler_reiss_coefficient,
    normalizing_sequences,
    preasymptotic_shape,
)
from hyetos.moisture.conditioning import condition
from hyetos.moisture.curves import tails
from hyetos.moisture.max_stable import brown_resnick
from hyetos.moisture.points import sample
from hyetos.moisture.simulation import simulate
from hyetos.moisture.summaries import summarize

__all__ = [
    "brown_resnick",
    "condition",
    "husler_reiss_cdf",
    "husler_reiss_coefficient",
    "normalizing_sequences",
    "preasymptotic_shape",
    "sample",
    "simulate",
    "summarize",
    "tails",
]
