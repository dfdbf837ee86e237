"""Reading one large `.dly` file, and ingesting 250 and 1,000 gauge files on two workers."""

import shutil
import tempfile
from pathlib import Path

from measure import cpu_seconds, run_command, show

import hyetos
from support import dly_text, rain


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text = dly_text("USW00000000", rain(1, years=180)[0])
        large = "".join(
            text.replace("PRCP", element) for element in ("TMAX", "TMIN", "PRCP", "SNOW", "SNWD", "TOBS", "WT01")
        )
        copies = iter(range(9))
        for copy in range(9):  # a new file each time, so that nothing comes from a cache
            (folder / f"{copy}.txt").write_text(large)
        seconds = cpu_seconds(lambda: hyetos.open_dataset(folder / f"{next(copies)}.txt").compute())
        show(f"a .dly file of {len(large) / 1e6:.1f} MB", seconds, "s", at_most=0.2)
        text = dly_text("USW00000000", rain(1, years=100)[0])
        for count in (250, 1000):
            for number in range(count):
                (folder / f"{number}.dly").write_text(text.replace("USW00000000", f"USW{number:08}"))
            seconds, peak = run_command("ingest", folder / "*.dly", "-o", folder / "all.zarr", "--workers", 2)
            show(f"ingest {count} files of 100 years", seconds, "s", detail=f"largest process {peak / 1e9:.2f} GB")
            shutil.rmtree(folder / "all.zarr")


if __name__ == "__main__":
    main()
