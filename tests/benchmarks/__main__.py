"""Runs each `bench_*.py`, or those named, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent

if __name__ == "__main__":
    names = [f"bench_{name}" for name in sys.argv[1:]] or sorted(path.stem for path in HERE.glob("bench_*.py"))
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    path = os.pathsep.join(filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")]))
    failed = 0
    for name in names:
        print(f"\n{name.removeprefix('bench_')}", flush=True)
        failed |= subprocess.call(
            [sys.executable, HERE / f"{name}.py"], env=os.environ | threads | {"PYTHONPATH": path}
        )
    sys.exit(failed)
