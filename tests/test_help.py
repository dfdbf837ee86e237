"""What help() and --help say, and the further names of inputs and options."""

import doctest
import inspect
import json
import pydoc
import re

import pytest
import xarray as xr

import hyetos
from hyetos.registry import all_tasks
from interface import public_names
from support import assert_same_bits, rain

FUNCTIONS = {name: each for name, each in public_names().items() if inspect.isfunction(each)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_has_every_parameter_and_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = FUNCTIONS[name]
    text = inspect.getdoc(function)
    described = re.findall(r"^(\w[\w, ]*) : .+\n    \S|^\*\*(\w+)\n    \S", text, re.M)
    assert set(", ".join(map("".join, described)).split(", ")) == set(inspect.signature(function).parameters)
    assert re.findall(r"^(\w+)\n-+$", text, re.M)[:3] == ["Parameters", "Returns", "Examples"]
    assert "FieldInfo" not in pydoc.render_doc(function)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
    if (task := name.removeprefix("hyetos.")) in all_tasks():
        results = [each.compute() for each in example.globs.values() if isinstance(each, xr.Dataset)]
        assert task in [result.attrs.get("hyetos_task") for result in results]
        assert "References" in text or task in ("ingest", "generator.compare")  # these follow no paper


def test_the_help_of_a_command_puts_the_usual_options_first_and_shows_numbers_as_numbers(cli):
    text = cli("extremes", "fit", "--help").out
    order = ["Input and output:", "--output", "Options:", "--models", "--bootstrap", "--estimator", "Running:"]
    assert sorted(order, key=text.index) == order
    assert "--window NUMBER|auto" in text
    assert "--fixed-shape NUMBER|2/3" in text


def test_an_alias_names_the_same_job_in_python_in_a_command_and_in_a_job_file(cli, tmp_path):
    pr = rain(1, years=2)
    pr.to_netcdf(tmp_path / "rain.nc")
    model = hyetos.forecast.fit(pr, pr, dry_below=0.5)
    assert json.loads(model.attrs["hyetos_options"])["wet_threshold"] == 0.5
    by_alias = hyetos.forecast.ensemble(fitted=model, forecast=pr, probabilities=[0.3])
    assert_same_bits(by_alias, hyetos.forecast.ensemble(model, pr, quantiles=[0.3]))
    cli("forecast", "fit", "rain.nc", "--observed", "rain.nc", "--wet-threshold", "0.5", "-o", "a.zarr")
    again = cli("forecast", "fit", "rain.nc", "--observed", "rain.nc", "--dry-below", "0.5", "-o", "a.zarr")
    assert "already holds" in again.err
    cli("forecast", "ensemble", "a.zarr", "--forecast", "rain.nc", "--quantiles", "0.3", "-o", "b.zarr")
    step = "task: forecast.ensemble, input: {fitted: a.zarr, forecast: rain.nc}, options: {probabilities: [0.3]}"
    (tmp_path / "job.yaml").write_text(f"{{{step}, output: b.zarr}}")
    assert "already holds" in cli("run", "job.yaml").err
    with pytest.raises(hyetos.InputError, match="dry_below is another name for wet_threshold"):
        hyetos.forecast.fit(pr, pr, dry_below=0.5, wet_threshold=0.5)


def test_an_option_that_is_given_counts_even_if_it_is_the_default():
    pr = rain(1)
    correction = hyetos.distribution.train_correction(pr, pr, by="all")
    assert_same_bits(
        hyetos.distribution.correct(pr, fitted=correction, by="all"), hyetos.distribution.correct(pr, fitted=correction)
    )
    with pytest.raises(hyetos.InputError, match="trained with by='all'"):
        hyetos.distribution.correct(pr, correction=correction, by="month")
    with pytest.raises(hyetos.InputError, match="its own period and groups"):
        hyetos.distribution.standardize(pr, hyetos.distribution.fit(pr, by="all"), by="month")
    with pytest.warns(UserWarning, match="by can have no effect"):
        hyetos.forecast.fit(pr, pr, by="season")


def test_spelling_out_a_default_makes_no_other_job(tmp_path):
    pr = rain(2).chunk()
    hyetos.write(hyetos.extremes.fit(pr), tmp_path / "a.zarr")
    assert hyetos.write(hyetos.extremes.fit(pr, seed=0, form="exact"), tmp_path / "a.zarr").blocks_written == 0
