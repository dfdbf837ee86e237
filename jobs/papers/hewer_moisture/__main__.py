"""Chapter 3 of Hewer (2018): Figs. 3.1, 3.2, 3.4-3.7, 3.9, 3.11 and 3.13, and the numbers behind its findings.

    python jobs/papers/hewer_moisture [--full] [--out FOLDER] [--workers N]

The default is a quick size. --full has the thesis's sizes, with 100,000 fields. Run it again to resume.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import experiments
import figures
import findings
import xarray as xr

import hyetos
from hyetos import moisture

MODELS = ("gaussian", "lognormal", "student", "spatial_student")
SIDES = (1, 2, 3, 4, 6, 8, 10, 14, 20, 28, 40, 62, 90, 125)


def kept(store: Path, make: Callable[[], xr.Dataset]) -> xr.Dataset:
    """An experiment's result, from its store if an earlier run got that far."""
    try:
        return hyetos.open_result(store).load()
    except hyetos.InputError:
        print("computing", store, flush=True)
        hyetos.write(make().compute(), store, overwrite=True)
        return hyetos.open_result(store).load()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--full", action="store_true", help="the sizes of the thesis")
    parser.add_argument("--out", type=Path, default=Path("out/hewer_moisture"), help="the folder of the results")
    parser.add_argument("--workers", type=int, help="processes that make the fields")
    arguments = parser.parse_args()
    full, folder = arguments.full, arguments.out / ("full" if arguments.full else "quick")

    fields = 100_000 if full else 2000
    summary = moisture.summarize(models=MODELS, shape=(125, 125), spacing=0.1, realizations=fields, sides=SIDES)
    hyetos.write(summary, folder / "summary.zarr", workers=arguments.workers)
    summary = hyetos.open_result(folder / "summary.zarr")
    studies = {
        "tails": lambda: moisture.tails(summary),
        "table": lambda: experiments.table(summary),
        "correlation": lambda: experiments.correlation(100 if full else 20),
        "products": lambda: experiments.products(100 if full else 10),
        "rotation": lambda: experiments.rotation(1000 if full else 10),
        "bootstrap": lambda: experiments.bootstrap(summary, 100 if full else 30),
        "limit": lambda: experiments.limit(5_000_000 if full else 1_000_000),
    }
    results = {name: kept(folder / f"{name}.zarr", make) for name, make in studies.items()}
    for name, figure in figures.draw(results):
        figure.savefig(folder / f"{name}.png", dpi=100)
    text = findings.text(results, 20_000_000 if full else 2_000_000)
    (folder / "findings.txt").write_text(text, encoding="utf-8")
    print(text, f"\nThe figures are in {folder}")


if __name__ == "__main__":  # workers import this file, and must not run the job themselves
    main()
