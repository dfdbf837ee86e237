"""Chapter 3 of Hewer (2018): Figs. 3.1, 3.2, 3.4-3.7, 3.9, 3.11 and 3.13, and the numbers behind its findings.

    python jobs/papers/hewer_moisture.py [--full] [--out FOLDER] [--workers N]

The default takes about a minute. --full has the thesis's sizes, with 100,000 fields; run it again to resume.
"""

import argparse
from pathlib import Path

import hyetos
from hyetos import moisture

MODELS = ("gaussian", "lognormal", "student", "spatial_student")
SIDES = (1, 2, 3, 4, 6, 8, 10, 14, 20, 28, 40, 62, 90, 125)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--full", action="store_true", help="the sizes of the thesis")
    parser.add_argument("--out", type=Path, default=Path("out/hewer_moisture"))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    folder = arguments.out / ("full" if arguments.full else "quick")
    folder.mkdir(parents=True, exist_ok=True)

    fields = 100_000 if arguments.full else 2000
    summary = moisture.summarize(models=MODELS, shape=(125, 125), spacing=0.1, realizations=fields, sides=SIDES)
    hyetos.write(summary, folder / "summary.zarr", workers=arguments.workers)


if __name__ == "__main__":
    main()
