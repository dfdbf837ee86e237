"""What a reader gets first, and what a click or a search gives."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import hyetos
from hyetos.registry import all_tasks
from hyetos.report.answers import LEADS, answer
from hyetos.report.coasts import draw_coasts
from hyetos.report.summary import headline_table
from support import rain

NAMES = ["</script><img src=x onerror=console.log(1)>", "Ávila", r"$\frac$ {{ 1 }}", "東京"]
LAT, LON = [40.0, 40.5, 43.0, 42.0], [-5.0, 1.0, -3.0, 2.5]
PERIODS = (10, 100)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    pr = rain(4).assign_coords(name=("station", NAMES), lat=("station", LAT), lon=("station", LON))
    pr = pr.copy(data=pr.values * np.array([1, 1.3, 1.6, 2])[:, None])
    path = tmp_path_factory.mktemp("answers") / "design.zarr"
    hyetos.write(hyetos.extremes.design(pr, return_periods=PERIODS), path)
    return path


def hundred_years(result, **place):
    return [float(result[f"return_level{end}"].sel(return_period=100).isel(place)) for end in ("", "_lower", "_upper")]


def test_every_task_has_a_title_and_tells_what_it_returns():
    tasks = all_tasks()
    assert set(LEADS) == set(tasks)
    for name, lead in LEADS.items():
        assert {lead.variable, lead.verdict} - {""} <= set(tasks[name].returns), name


@pytest.mark.parametrize(("inches", "unit", "digits"), [(False, "mm", ".0f"), (True, "in", ".3g")])
def test_the_answer_for_one_gauge_comes_first(store, browse, inches, unit, digits):
    values = np.array(hundred_years(hyetos.open_result(store), station=1)) / (25.4 if inches else 1)
    level, lower, upper = (format(value, digits) for value in values)
    with browse(hyetos.report.html(store, stations=["S1"], inches=inches)) as page:
        title, _, first, *_ = filter(None, page.inner_text("body").splitlines())
        assert title == "Design rainfall"
        assert (
            first == f"The 100-year daily rain at S1, Ávila is {level} {unit}; 90 % interval {lower} to {upper} {unit}."
        )
        assert f"mean maximum ({unit})" in page.inner_text("body")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"months": [1, 2, 12]}, "daily rain (December to February only) at"),
        ({"months": [4, 10]}, "daily rain (April, October only) at"),
        ({"interval": "sliding"}, "rain in any 24 hours at"),
        ({"durations": ["2d"]}, "rain in 2 days at"),
        ({"durations": ["2d"], "interval": "sliding"}, "rain in any 48 hours at"),
    ],
)
def test_the_answer_says_what_the_depth_is_of(options, words):
    assert answer(hyetos.extremes.design(rain(1), **options))[0].startswith(f"The 100-year {words}")


def test_a_changed_climate_is_named():
    pr = rain(1, years=40)
    changed = hyetos.extremes.design(pr, change=hyetos.extremes.trend(pr, bootstrap=50))
    assert "daily rain in the changed climate" in answer(changed)[0]
    assert "in the changed climate" in headline_table(changed, 10)[0]


def test_a_season_passes_from_store_to_store_and_into_tables(tmp_path):
    hyetos.write(hyetos.ingest(rain(1), months=(6, 7, 8)), tmp_path / "summer.zarr")
    summer = hyetos.open_dataset(tmp_path / "summer.zarr")["pr"]
    hyetos.write(hyetos.extremes.design(summer, durations=["1d", "2d", "3d"]), tmp_path / "design.zarr")
    design = hyetos.open_result(tmp_path / "design.zarr")
    made = [
        hyetos.extremes.storm(design, duration="3d", step="1d"),
        hyetos.extremes.return_period(hyetos.extremes.fit(summer), amounts=[50]),
    ]
    for result in (design, *made):
        assert "(June to August only)" in answer(result)[0]
    table = pd.read_csv(hyetos.report.export(tmp_path / "design.zarr", tmp_path / "design.csv"))
    assert set(table["holds_for"]) == {"(June to August only)"}


def test_a_seasons_maxima_stay_a_seasons_when_they_are_fitted_again(tmp_path):
    july = hyetos.extremes.fit(rain(1), months=[7])
    hyetos.write(july, tmp_path / "july.zarr")
    for maxima in (july, july["annual_maximum"], hyetos.open_dataset(tmp_path / "july.zarr", maxima=True)):
        assert "(July only)" in answer(hyetos.extremes.fit(maxima).compute())[0]


def test_a_season_is_named_beside_other_figures_than_return_levels():
    pr = rain(1)
    rarity = hyetos.extremes.return_period(hyetos.extremes.fit(pr, months=[7]), amounts=[50])
    assert "(July only)" in headline_table(rarity, 10)[0]
    assert "yearly total (July only)" in answer(hyetos.generator.fit(pr, months=[7]))[0]


def test_observed_maxima_are_not_exported_as_of_a_changed_climate(tmp_path):
    pr = rain(1, years=40)
    change = hyetos.extremes.trend(pr, bootstrap=50)
    hyetos.write(hyetos.extremes.design(pr, change=change, months=[7]), tmp_path / "design.zarr")
    expected = {"return_level": "(July only) in the changed climate", "annual_maximum": "(July only)"}
    for name, words in expected.items():
        table = pd.read_csv(hyetos.report.export(tmp_path / "design.zarr", tmp_path / f"{name}.csv", variables=name))
        assert set(table["holds_for"]) == {words}


def test_the_terminal_names_gauges_by_cfs_coordinate_too():
    levels = hyetos.extremes.fit(rain(1).assign_coords(station_name=("station", ["Ávila"])), models=["gev"])
    assert "at S0, Ávila is" in answer(levels)[0]
    assert headline_table(levels, 10)[1]["name"].tolist() == ["Ávila"]


@pytest.mark.parametrize("task", ["design", "fit", "regional"])
def test_maxima_of_no_stated_duration_are_not_called_daily(task):
    maxima = rain(2).groupby("time.year").max(keep_attrs=True).rename("annual_maximum")
    assert answer(getattr(hyetos.extremes, task)(maxima))[0].startswith("The 100-year annual maximum")


def test_a_cut_table_keeps_all_durations_of_a_place():
    result = hyetos.extremes.design(rain(4), durations=["1d", "2d"]).transpose("duration", ...)
    table = headline_table(result, 4)[1]
    assert table[["station", "duration"]].values.tolist() == [["S0", "24"], ["S0", "48"], ["S3", "24"], ["S3", "48"]]


def test_a_search_and_a_click_show_the_place(store, browse):
    result = hyetos.open_result(store)
    with browse(hyetos.report.html(store)) as page:
        for typed, number in (("onerror", 0), ("avila", 1), ("frac", 2), ("東", 3)):
            page.fill("#search", typed)
            assert page.inner_text("#detail h3") == f"S{number}, {NAMES[number]}"
            shown = page.locator("#detail tr", has_text="100").last.inner_text()
            assert list(map(float, re.findall(r"[\d.]+", shown)[1:])) == pytest.approx(
                hundred_years(result, station=number), abs=0.051
            )
            assert page.locator("#detail polyline").count() == 1
        box = page.locator("#map").bounding_box()
        for across, down, number in ((0.1, 0.9, 0), (0.3, 0.1, 2), (0.9, 0.3, 3), (0.65, 0.9, 1)):
            page.click("#map", position={"x": across * box["width"], "y": down * box["height"]})
            assert page.inner_text("#detail h3").startswith(f"S{number}")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 673, "height": 1000})  # A4 within its margins
        assert page.evaluate("document.documentElement.scrollWidth") == 673


def test_a_click_finds_the_cell_of_a_grid_across_the_date_line(tmp_path, browse):
    pr = rain(6)
    cells = xr.DataArray(
        pr.values.reshape(2, 3, -1), {"lat": [-16.0, -17], "lon": [-179.0, 177, 179], "time": pr["time"]}
    )
    hyetos.write(hyetos.extremes.fit(cells.assign_attrs(pr.attrs), models=["gev"]), tmp_path / "grid.zarr")
    with browse(hyetos.report.html(tmp_path / "grid.zarr")) as page:
        box = page.locator("#map").bounding_box()
        page.click("#map", position={"x": 0.95 * box["width"], "y": 0.9 * box["height"]})
        assert page.inner_text("#detail h3") == "lat -17, lon -179"


@pytest.mark.parametrize(
    ("lon", "lat", "is_land"), [(-3.7, 40.4, True), (356.3, 40.4, True), (1.0, 39.8, False), (178.0, -17.8, True)]
)
def test_land_is_where_it_is(lon, lat, is_land):
    axes = Figure().add_subplot(xlim=(lon - 3, lon + 3), ylim=(lat - 3, lat + 3))
    draw_coasts(axes, filled=True)
    (land,) = (each for each in axes.collections if isinstance(each, PolyCollection))
    assert any(path.contains_point((lon, lat)) for path in land.get_paths()) == is_land


def test_plot_gives_the_figures_of_a_result_or_a_store(store):
    result = hyetos.open_result(store).compute()
    first = hyetos.report.plot(result, inches=True)["Depth by return period"].axes[0]
    np.testing.assert_array_equal(first.lines[0].get_ydata(), result["return_level"].isel(station=0))
    first.figure.draw_without_rendering()
    np.testing.assert_allclose(first.child_axes[0].get_ylim(), np.array(first.get_ylim()) / 25.4)
    assert list(hyetos.report.plot(store)) == ["The 100-year rain and its interval", "Depth by return period"]
    with pytest.raises(hyetos.InputError, match="whole result"):
        hyetos.report.plot(result["return_level"])


def test_one_command_goes_from_a_file_to_the_answer(cli, tmp_path):
    rain(1).to_netcdf("my gauge.2020.nc")
    printed = cli("extremes", "design", "my gauge.2020.nc", "--report", "--inches")
    assert "my_gauge_design.zarr" in printed.err
    level = hundred_years(hyetos.open_result("my_gauge_design.zarr"), station=0)[0] / 25.4
    assert f"{level:.4g}" in printed.out
    assert f"is {level:.3g} in;" in (tmp_path / "my_gauge_design.html").read_text()
    (step,) = json.loads(cli("extremes", "design", "my gauge.2020.nc", "--report", "--json").out)["steps"]
    assert (step["blocks_written"], step["report"].endswith("my_gauge_design.html")) == (0, True)
