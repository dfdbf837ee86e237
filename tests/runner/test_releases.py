"""What one release wrote stays readable and finished in the next, which has more options and variables."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hyetos
from hyetos.data.locations import Location, digest
from hyetos.data.read.hints import Hints
from hyetos.runner import store as stores
from hyetos.tasks.stored import Fitted
from interface import interface
from support import rain

HERE = Path(__file__).parent


def unpacked(archive, folder):
    """An archive has a job file, its input, and what that release made of them. It is never to be remade."""
    shutil.unpack_archive(HERE / archive, folder)
    return {store.stem: hyetos.open_result(store) for store in folder.glob("*.zarr")}


@pytest.fixture
def release_0_1(tmp_path):
    return unpacked("release_0.1.zip", tmp_path)


@pytest.mark.parametrize(
    ("archive", "count"), [("release_0.1.zip", 10), ("release_0.1_seeded.zip", 19), ("release_0.2.zip", 12)]
)
def test_a_released_job_gives_the_numbers_that_it_gave_then(tmp_path, archive, count):
    then = unpacked(archive, tmp_path / "then")
    assert [step.blocks_written for step in hyetos.run(tmp_path / "then/job.yaml")] == [0] * count
    shutil.copytree(tmp_path / "then", tmp_path / "now", ignore=shutil.ignore_patterns("*.zarr"))
    hyetos.run(tmp_path / "now/job.yaml")
    for store, old in then.items():
        new = hyetos.open_result(tmp_path / "now" / f"{store}.zarr")
        if store == "periods":  # corrected: the ten largest amounts take a Pareto tail
            usual = (then["rain"]["pr"] <= new["tail_start"] + 1e-3).compute()
            assert (~usual).sum("time").max() <= 10
            new["return_period"] = new["return_period"].where(usual, old["return_period"])
        if store in ("coupled", "shuffled"):  # 0.1 broke ties at each place alone; the members' values are the same
            old, new = (each.assign(pr=each["pr"].copy(data=np.sort(each["pr"].values, axis=0))) for each in (old, new))
        for name, variable in old.variables.items():
            assert (new[name].dims, new[name].dtype) == (variable.dims, variable.dtype), f"{store}: {name}"
            if variable.dtype.kind != "f":
                np.testing.assert_array_equal(new[name], variable, err_msg=f"{store}: {name}")
                continue
            # Another processor rounds otherwise, and the searches for an optimum magnify that.
            share = 5e-3 if store in ("generator", "generated") else 1e-6  # its search runs on simulated rain
            noise = share * np.nanmax(np.abs(variable.values), initial=0)
            np.testing.assert_allclose(new[name], variable, rtol=1e-6, atol=noise, err_msg=f"{store}: {name}")


@pytest.mark.parametrize("version", ["0.1", "0.2"])
def test_the_names_parameters_defaults_and_flags_of_a_release_remain(version):
    then = json.loads((HERE / f"release_{version}.json").read_text())
    now = interface()
    # Holding the tail's shape fixed gave too small a change, with intervals that missed it.
    then["names"]["hyetos.extremes.trend"]["varying"]["default"] = "both"
    for name, parameters in then["names"].items():
        present = now["names"][name]
        assert {key: present.get(key) for key in parameters} == parameters, name
        assert not [key for key in present.keys() - parameters.keys() if present[key].get("required")], name
    for command, flags in then["commands"].items():
        assert set(flags.split()) <= set(now["commands"][command].split()), command


def test_the_models_of_release_0_1_can_be_applied(release_0_1, tmp_path):
    stores, source = release_0_1, hyetos.open_dataset(tmp_path / "model.nc")["pr"]
    pr = stores["rain"]["pr"].compute()
    np.testing.assert_allclose(hyetos.distribution.destandardize(stores["periods"])["pr"], pr, rtol=1e-4)
    chances = hyetos.distribution.evaluate(stores["laws"], amounts=[5])["exceedance"]
    assert abs(chances - (pr >= 5).mean("time")).max() < 0.01
    corrected = hyetos.distribution.correct(source, correction=stores["correction"])["pr"]
    np.testing.assert_allclose(corrected.mean("time"), pr.mean("time"), rtol=0.02)
    members = hyetos.forecast.ensemble(stores["calibration"], source, members=20)["pr"]
    np.testing.assert_allclose(members.mean(["member", "time"]), pr.mean("time"), rtol=0.1)
    parts = hyetos.wind.krige(stores["wind"], stores["potentials"])
    assert np.isfinite(parts["psi"]).all()
    assert hyetos.moisture.tails(stores["summary"]).compute().sizes["model"] == 3


def test_the_models_of_release_0_2_give_what_they_gave_then(tmp_path):
    then = unpacked("release_0.2.zip", tmp_path)
    applied = ("storm", "corrected", "members", "generated")
    for store in applied:
        then[store].load()
        shutil.rmtree(tmp_path / f"{store}.zarr")
    assert sum(step.blocks_written > 0 for step in hyetos.run(tmp_path / "job.yaml")) == len(applied)
    for store in applied:
        now = hyetos.open_result(tmp_path / f"{store}.zarr")
        np.testing.assert_allclose(now["pr"], then[store]["pr"], rtol=1e-5, err_msg=store)


def test_the_stores_of_release_0_1_open_and_count_as_finished(cli, release_0_1):
    for result in release_0_1.values():
        assert set(result.compute().variables) == set(result.attrs["hyetos_variables"])
    steps = json.loads(cli("run", "job.yaml", "--json").out)["steps"]
    assert [step["blocks_written"] for step in steps] == [0] * 10
    assert "status of gev: 2 ok" in cli("status", "levels.zarr").out
    cli("report", "levels.zarr")
    cli("export", "levels.zarr", "levels.csv")
    fitted = hyetos.open_result("levels.zarr")
    level = float(fitted["return_level"].sel(model="gev", return_period=50)[0])
    found = hyetos.extremes.return_period(fitted, amounts=[level])["return_period"].sel(model="gev", station="S0")
    np.testing.assert_allclose(found, 50, rtol=1e-6)


def test_an_option_younger_than_the_store_had_its_default(tmp_path):
    store, pr = tmp_path / "a.zarr", rain(2)
    hyetos.write(hyetos.extremes.fit(pr), store)
    options = json.loads(hyetos.open_result(store).attrs["hyetos_options"])
    del options["seed"], options["models"]
    stores.update(Location.of(store), hyetos_options=json.dumps(options))
    assert Fitted.of(hyetos.open_result(store), "extremes.fit").options["models"] == ["mev", "gev"]
    assert hyetos.write(hyetos.extremes.fit(pr), store).blocks_written == 0
    with pytest.raises(hyetos.InputError, match="its seed is 0, not 1"):
        hyetos.write(hyetos.extremes.fit(pr, seed=1), store)


def test_a_new_reading_hint_changes_no_digest():
    later = type("Hints", (Hints,), {"__annotations__": {"added": int}, "added": 1, "__module__": __name__})
    assert digest(later(units="mm")) == digest(Hints(units="mm")) != digest(Hints(units="in"))


def test_a_result_that_an_earlier_release_knew_by_another_fingerprint_is_known_by_its_values(tmp_path):
    store, pr = tmp_path / "a.zarr", rain(4)
    hyetos.write(hyetos.extremes.fit(pr.chunk(station=2)).drop_vars("years_used"), store)
    stores.update(Location.of(store), hyetos_version="0.0.1", hyetos_fingerprint="script-other")
    last_changed = pr * xr.DataArray([1, 1, 1, 1.0001], dims="station")
    for other in (last_changed.assign_attrs(units="mm"), pr[:3], pr.assign_coords(station=list("abcd"))):
        with pytest.raises(hyetos.InputError, match="its input"):
            hyetos.write(hyetos.extremes.fit(other.chunk(station=2)), store)
    rounded_otherwise = pr.copy(data=pr.values * (1 + 1e-12))
    assert hyetos.write(hyetos.extremes.fit(rounded_otherwise.chunk(station=1)), store).blocks_written == 0
