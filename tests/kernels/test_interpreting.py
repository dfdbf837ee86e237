import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hyetos
from hyetos.kernels import interpreting
from hyetos.kernels.interpreting import Interpretable
from hyetos.kernels.jit import light_kernel
from support import assert_same_bits, rain


def spoil(values, fault):
    year = slice(730, 1095)
    match fault:
        case "gaps":
            values[np.random.default_rng(0).random(values.size) < 0.02] = np.nan
        case "lost summer":
            values[1250:1290] = np.nan
        case "outage":
            values[year] = 0
        case "tenths":
            values[:1460] *= 10
        case "whole mm":
            values[:1095] = values[:1095].round()
        case "stuck":
            values[2000:2006] = 12.3
        case "outlier":
            values[3000] = 850
        case "codes":
            values[100::700] = 99.9
        case "negative":
            values[[5, 900]] = -7
        case "unread weekday":
            values[::7] = 0
        case "desert":
            values[values < 30] = 0
        case "metres":
            values /= 1000


FAULTS = [
    *("gaps", "lost summer", "outage", "tenths", "whole mm", "stuck"),
    *("outlier", "codes", "negative", "unread weekday", "desert", "metres"),
]
OPTIONS = [{}, {"wet_threshold": 0.1, "year_start": 10}, {"models": ["smev", "gumbel"]}, {"months": (6, 7, 8)}]


def fitted_both_ways(pr, **options):
    def fitted(by_python):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr(Interpretable, "_is_worth_interpreting", lambda self, rows: by_python)
            return hyetos.extremes.fit(pr, **options)

    return fitted(True), fitted(False)


@settings(max_examples=40)
@given(st.integers(0, 999), st.sets(st.sampled_from(FAULTS), max_size=2), st.sampled_from(OPTIONS), st.booleans())
def test_python_gives_the_bits_of_compiled_code(seed, faults, options, is_single):
    pr = rain(2, years=12, seed=seed, dtype="f4" if is_single else "f8")
    for fault in sorted(faults):
        spoil(pr.values[0], fault)
    assert_same_bits(*fitted_both_ways(pr, **options))


@pytest.fixture
def logarithms(monkeypatch):
    """A kernel that is in no cache."""
    monkeypatch.setattr(interpreting, "MOST_SECONDS", 1.0)
    monkeypatch.setattr("hyetos.kernels.jit.cache_folder", lambda: None)

    def add_logarithms(values, out):
        for k in range(values.shape[1]):
            out[k] += math.log(values[0, k])

    kernel = light_kernel(add_logarithms)
    kernel._is_stored = lambda: False
    return kernel


def test_one_series_compiles_nothing_but_two_do(logarithms):
    out = np.zeros(2)
    logarithms(np.array([[1.0, math.e]]), out)
    assert out.tolist() == [0, 1]
    assert not logarithms.compiled.signatures
    logarithms(np.ones((2, 2)), out)
    assert logarithms.compiled.signatures


def test_where_python_raises_compiled_code_starts_afresh(logarithms):
    out = np.zeros(2)
    logarithms(np.array([[math.e, 0.0]]), out)
    assert out.tolist() == [1, -math.inf]
