import pytest

import hyetos
from hyetos.demo import moisture as demo
from moisture import laws


def test_fields_to_tails_to_reports(cli, browse):
    cli(
        *["moisture", "simulate", "-o", "f.zarr", "--shape", "12,10", "--spacing", "0.8", "--realizations", "200"],
        "--variables",
        "humidity",
    )
    assert "GPD shape" in cli("moisture", "tails", "f.zarr", "-o", "t.zarr", "--maxima-of", "10").out
    cli("report", "f.zarr")
    cli("report", "t.zarr")
    with browse("f.html") as page:
        assert page.locator("h2").all_inner_texts()[:2] == ["Precipitation rate", "Humidity"]
    with browse("t.html") as page:
        assert page.locator("img").count() == 5


@pytest.mark.parametrize(
    "result",
    [
        lambda: hyetos.moisture.tails(shape=4, spacing=2, realizations=3, threshold=1000, models=["gaussian"]),
        lambda: hyetos.moisture.tails(hyetos.moisture.sample(size=5000)),
        lambda: hyetos.moisture.sample(size=5000),
        lambda: hyetos.moisture.brown_resnick(shape=(1, 5)),
    ],
)
def test_odd_results_can_be_drawn(result, tmp_path):
    hyetos.write(result(), tmp_path / "odd.zarr")
    hyetos.report.html(tmp_path / "odd.zarr")
    assert "<img" in (tmp_path / "odd.html").read_text()


def test_an_impossible_model_is_the_users_fault(cli):
    assert "nu > 2" in cli("moisture", "simulate", "-o", "f.zarr", "--nu", "1.24", status=2).err


def test_the_demo_covers_its_truth(tmp_path):
    (tmp_path / "job.yaml").write_text(demo.prepare(tmp_path))
    hyetos.run(tmp_path / "job.yaml")
    table = demo.compare(tmp_path)[1]
    assert list(table["truth"]) == pytest.approx([laws.quantile("gaussian", p) for p in table["probability"]], rel=2e-3)
    assert list(table["simulated"]) == pytest.approx(list(table["truth"]), rel=0.05)
