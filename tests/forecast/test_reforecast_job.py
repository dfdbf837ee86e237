"""The shipped job file, on a folder with the layout of the archives."""

import numpy as np
import pandas as pd
import yaml

import hyetos
from data.test_catalogs import gefs_file, put
from forecast.references import mm
from support import ROOT, dly_text, words

STATION = "USW00094728"


def mirror(root):
    """Runs whose steps from 6 to 30 h hold the gauge's day exactly, and whose other steps are noise."""
    random = np.random.default_rng(0)
    gauge = mm(random.gamma(0.6, 8, 1826).round(1), start="2015-01-01")
    put(root / f"all/{STATION}.dly", dly_text(STATION, gauge).encode())
    put(root / "stations.txt", f"{STATION} {40.7789:8.4f} {10.9692:9.4f} {39.6:6.1f} NY {'PARK':30}\n".encode())
    for day in (*pd.date_range("2017-01-01", periods=32, freq="11D"), *pd.date_range("2019-01-13", periods=3)):
        steps = random.exponential(3, (10, 31, 16))
        steps[2:] = gauge.sel(time=day).item() / 8
        path = f"GEFSv12/reforecast/{day:%Y/%Y%m%d}00/c00/Days:1-10/apcp_sfc_{day:%Y%m%d}00_c00.grib2"
        put(root / path, gefs_file(int(f"{day:%Y%m%d}"), 0, steps))


def test_train_apply_and_verify_from_the_catalogs(tmp_path, cli):
    mirror(tmp_path)
    text = (ROOT / "jobs/reforecast_calibration.yaml").read_text()
    # The mirror has fewer years and members, and its grid lies elsewhere.
    for archive, local in (("2015*+2016*+", ""), ("2018*+", ""), ("+p01+p02+p03+p04", ""), ("../out/", "")):
        text = text.replace(archive, local)
    job = yaml.safe_load(text.replace("-75, 40, -73, 42", "8, 38, 14, 44"))
    for source in (source for step in job["steps"] for source in step["input"].values() if isinstance(source, dict)):
        source["parameters"]["root"] = str(tmp_path)
        if "station_list" in source:
            source["station_list"] = str(tmp_path / "stations.txt")
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    cli("run", "job.yaml")
    members, scores = (hyetos.open_result(f"central_park_{name}.zarr") for name in ("20190115", "scores"))
    assert dict(members["pr"].sizes) == {"member": 50, "time": 1, "lead": 1, "station": 1}
    assert members.indexes["lead"][0] == pd.Timedelta(hours=30)
    assert words(members["status"]) == [["ok"]]
    assert scores["cases"].values.item() == 3
    assert scores["crps"].sel(source="raw").values.item() < 1e-3
