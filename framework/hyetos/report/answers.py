"""The words that a report starts with: its title, and the answer to the task's question."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hyetos.data.axes import positions
from hyetos.data.calendars import HOUR
from hyetos.data.maxima import duration_seconds
from hyetos.registry import find_task
from hyetos.report.places import place_label
from hyetos.report.subjects import conditions, depth_words, duration_words
from hyetos.report.summary import main_array
from hyetos.report.text import INTERVAL_ENDS, capitalized, in_words, label_text
from hyetos.tasks.stored import stored_options

_USUAL = {"return_period": 100, "duration": 24, "threshold": 10}  # the nearest to these is told
_LAST = ("at", "time", "amount", "probability")
_DESCRIBING = ("annual_maximum", "change_factor")
_MOST_TOLD = 3
Subject = Callable[[xr.Dataset], str]


class Lead(NamedTuple):
    title: str
    variable: str = ""  # whose values are told
    subject: Subject | None = None  # by default its long name
    verdict: str = ""  # a flag whose words are counted
    tell: Callable[[xr.Dataset], list[str]] | None = None  # in place of those


def _rain(chosen: xr.Dataset) -> str:
    return f"{float(chosen['return_period']):g}-year {depth_words(chosen)}{conditions(chosen)}"


def _storm(chosen: xr.Dataset) -> str:
    duration = stored_options(chosen.attrs).get("duration")
    within = f" in {duration}" if duration else ""
    return f"{float(chosen['return_period']):g}-year storm's depth{within}{conditions(chosen)}"


def _level_then(chosen: xr.Dataset) -> str:
    return f"{_rain(chosen)} in the climate of {label_text(chosen['at'].item()).replace('last_', 'the last ')}"


def _rarity(chosen: xr.Dataset) -> str:
    if "amount" not in chosen.coords:
        return f"return period of the largest day{conditions(chosen)}"
    seconds = duration_seconds(chosen)
    within = "a day" if seconds is None else duration_words(float(seconds))
    amount = f"{float(chosen['amount']):.4g} {chosen['amount'].attrs['units']}"
    return f"return period of {amount} within {within}{conditions(chosen)}"


def _chance(chosen: xr.Dataset) -> str:
    amount = f"{float(chosen['threshold']):.3g} {chosen['threshold'].attrs['units']}"
    return f"chance of more than {amount} in the latest forecast"


def _best_models(result: xr.Dataset) -> list[str]:
    errors = result["error"].compute()
    errors = errors.where(errors.notnull().all("model"))
    if errors.isnull().all():
        return ["The records are too short to score any model."]
    means = errors.mean([dim for dim in errors.dims if dim != "model"]).to_series().sort_values()
    told = ", ".join(f"{100 * error:.1f} % for {model}" for model, error in means.items())
    return [f"On years left out, the mean error of the return levels is {told}."]


def _left_out(result: xr.Dataset) -> list[str]:
    from hyetos.distribution.diagnostics import errors_left_out  # loads the method

    told = [_contents(result) if "pr" in result else _verdicts(result["status"])]
    if "validation" not in result or result["validation"].isnull().all():
        return told
    errors = abs(errors_left_out(result[["validation"]].compute()))
    for statistic, words in {"mean": "mean rain", "annual_maximum": "mean annual maximum"}.items():
        before, after = (errors.sel(statistic=statistic, validated=each).median() for each in ("source", "corrected"))
        if before.notnull() and after.notnull():
            told.append(
                f"On years left out, the {words} is off by {after:.1f} % at the median place; {before:.1f} % before."
            )
    return told


LEADS = {
    "ingest": Lead("Rain laid out as series"),
    "regrid": Lead("Rain at other places", "coverage", lambda _: "share of the target that has data"),
    "extremes.design": Lead("Design rainfall", "return_level", _rain),
    "extremes.fit": Lead("Return levels", "return_level", _rain),
    "extremes.idf": Lead("Return levels by duration", "return_level", _rain),
    "extremes.regional": Lead("Regional frequency analysis", "return_level", _rain, "homogeneity"),
    "extremes.trend": Lead("Return levels in a changing climate", "return_level", _level_then, "verdict"),
    "extremes.storm": Lead("Design storms", "depth", _storm),
    "extremes.return_period": Lead("How rare is this rain?", "return_period", _rarity),
    "extremes.crossval": Lead("Errors of return levels on years left out", tell=_best_models),
    "extremes.homogeneity": Lead("Do all years share one law?", verdict="verdict"),
    "distribution.fit": Lead("The distribution of rain", "nmae", lambda _: "fitted law's mean relative error"),
    "distribution.evaluate": Lead(
        "Chances and quantiles of rain", "mean", lambda chosen: f"mean rain of a step{conditions(chosen)}"
    ),
    "distribution.sample": Lead("Random amounts of rain"),
    "distribution.train_correction": Lead("A trained bias correction", tell=_left_out),
    "distribution.correct": Lead("Bias-corrected rain", tell=_left_out),
    "distribution.standardize": Lead("Rain as return periods"),
    "distribution.destandardize": Lead("Rain from return periods"),
    "distribution.idf": Lead("Depth, duration and frequency as a power law", "depth", _rain),
    "forecast.fit": Lead("What falls, given a forecast", "correlation"),
    "forecast.ensemble": Lead("Calibrated forecasts", "exceedance", _chance),
    "forecast.verify": Lead(
        "Forecast scores", "crps_skill", lambda _: "share of the raw forecast's CRPS that is saved"
    ),
    "wind.anomalies": Lead("Wind anomalies"),
    "wind.fit": Lead("A fitted wind model", "ratio", lambda _: "ratio of divergent to rotational wind"),
    "wind.homogenize": Lead("Wind with an even variance", "chosen_bandwidth", lambda _: "bandwidth in grid steps"),
    "wind.krige": Lead("Wind estimated from observations", "misfit", lambda _: "misfit, which should be near 1,"),
    "wind.simulate": Lead("Random wind fields"),
    "moisture.brown_resnick": Lead("Max-stable random fields"),
    "moisture.condition": Lead("Rain fields given observations", "misfit", lambda _: "misfit, which should be near 1,"),
    "moisture.sample": Lead("Rain of the moisture budget at a point"),
    "moisture.simulate": Lead("Rain fields from the moisture budget"),
    "moisture.summarize": Lead("Summaries of rain fields"),
    "moisture.tails": Lead("Tails of rain fields", "gpd_shape", lambda _: "tail's shape over the smallest area"),
    "generator.fit": Lead("A fitted rain generator", "yearly_total"),
    "generator.simulate": Lead("Generated rain"),
    "generator.compare": Lead("Generated rain beside the record", verdict="verdict"),
}


def lead_of(result: xr.Dataset) -> Lead:
    return LEADS.get(result.attrs["hyetos_task"], Lead("A stored result"))


def _row(values: xr.DataArray) -> int:
    dim, labels = str(values.name), values.values
    if dim in _USUAL and labels.dtype.kind in "fiu":
        return int(np.abs(np.log(labels.clip(1e-9) / _USUAL[dim])).argmin())
    return labels.tolist().index("raw") if dim == "reference" else -1 if dim in _LAST else 0


def main_values(result: xr.Dataset, name: str) -> xr.Dataset:
    """A variable with its interval, cut to one value for each place and model."""
    data = result[[name, *(name + end for end in INTERVAL_ENDS if name + end in result)]]
    # Stand-ins without values, for the variables that say what the depth is of.
    data = data.assign({key: ((), np.nan, result[key].attrs) for key in _DESCRIBING if key in result})
    own = {*find_task(result.attrs["hyetos_task"]).returns[name].dims, "duration", "amount"} - {"model", "month"}
    if name == "return_period" and "time" in data.dims:
        data = data.max("time", keep_attrs=True)
    if "duration" in data.dims:  # in hours, whatever the labels are
        data = data.assign_coords(duration=("duration", np.asarray(duration_seconds(data)) / HOUR, {"units": "h"}))
    return data.isel({dim: _row(data[dim]) for dim in data.dims if dim in own})


def _number(value: float, units: str) -> str:
    if value == np.inf:  # beyond a bounded tail
        return "infinitely many"
    if units == "mm" and abs(value) >= 20:
        return f"{value:,.0f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _unit(array: xr.DataArray) -> str:
    units = array.attrs.get("units", "1")
    return {"1": "", "year": " years"}.get(units, f" {units}")


def _value(place: xr.Dataset, name: str) -> str:
    units = place[name].attrs.get("units", "1")
    if np.isnan(place[name]):
        return "not known"
    text = _number(float(place[name]), units) + _unit(place[name])
    ends = [float(place.get(name + end, np.nan)) for end in INTERVAL_ENDS]
    if np.isnan(ends).any():
        return text
    lower, upper = (_number(end, units) for end in ends)
    return (
        f"{text}; {100 * stored_options(place.attrs)['confidence']:g} % interval {lower} to {upper}{_unit(place[name])}"
    )


def _at(data: xr.Dataset, name: str, flat: int) -> tuple[str, xr.Dataset]:
    dims = data[name].dims
    index: Mapping[Hashable, int] = dict(zip(dims, map(int, np.unravel_index(flat, data[name].shape)), strict=True))
    place = data.isel(index)
    label = place_label(place, dims, index)
    return f" at {label}" if label else "", place


def _told(data: xr.Dataset, name: str, subject: str) -> str:
    values = data[name].values
    if values.size <= _MOST_TOLD:
        places = (_at(data, name, flat) for flat in range(values.size))
        return " ".join(f"The {subject}{where} is {_value(place, name)}." for where, place in places)
    if np.isnan(values).all():
        return f"The {subject} is not known anywhere."
    low, high = (_number(each(values), data[name].attrs.get("units", "1")) for each in (np.nanmin, np.nanmax))
    where, place = _at(data, name, int(np.nanargmax(values)))
    if low == high:
        return f"The {subject} is {high}{_unit(data[name])} everywhere."
    return f"The {subject} ranges from {low} to {high}{_unit(data[name])}. It is highest{where}: {_value(place, name)}."


def subject_of(data: xr.Dataset, lead: Lead) -> str:
    """Of `main_values`."""
    return lead.subject(data) if lead.subject else data[lead.variable].attrs["long_name"] + conditions(data)


def _values(result: xr.Dataset, lead: Lead) -> list[str]:
    data = main_values(result, lead.variable)
    subject = subject_of(data, lead)
    if "model" not in data.dims:
        return [_told(data.compute(), lead.variable, subject)]
    models = data["model"].values[:_MOST_TOLD]
    return [_told(data.sel(model=model).compute(), lead.variable, f"{subject} by {model}") for model in models]


def _verdicts(flag: xr.DataArray) -> str:
    words, counts = np.unique(in_words(flag.compute()).values.astype(str), return_counts=True)
    found: list[Any] = sorted(
        zip(counts.tolist(), np.char.replace(words, "_", " ").tolist(), strict=True), reverse=True
    )
    told = ", ".join(f"{word} ({count:,} of {flag.size:,})" if flag.size > 1 else word for count, word in found)
    return f"{capitalized(flag.attrs['long_name'])}: {told}."


def _contents(result: xr.Dataset) -> str:
    main = main_array(result)
    sizes = dict(main.sizes)
    where = positions(main)
    grid = [dim for dim in sizes if dim in ("y", "x") or (where and dim in where[0].dims + where[1].dims)]
    counts = [" × ".join(f"{sizes.pop(dim):,}" for dim in grid) + " cells"] if len(grid) == 2 else []
    counts += [
        f"{size:,} {str(dim).replace('_', ' ')}{'s' * (size != 1)}" for dim, size in sizes.items() if dim != "time"
    ]
    text = f"This result holds the {main.attrs.get('long_name', main.name)}"
    text += f" for {', '.join(counts)}" if counts else ""
    if "time" in main.indexes:
        text += f", from {label_text(main.indexes['time'][0])} to {label_text(main.indexes['time'][-1])}"
    return f"{text}."


def answer(result: xr.Dataset) -> list[str]:
    """A few short paragraphs."""
    lead = lead_of(result)
    if lead.tell:
        return lead.tell(result)
    told = _values(result, lead) if lead.variable in result else []
    told += [_verdicts(result[lead.verdict])] if lead.verdict in result else []
    return told or ([_contents(result)] if result.data_vars else [])
