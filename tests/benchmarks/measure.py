"""Timing and printing for the benchmarks."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def cpu_seconds(function, repeats=3):
    """The least CPU time of several warm calls."""
    function()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def in_turns(ours, theirs, rounds=5):
    """The least CPU time of each. They take turns, because the speed of a shared machine drifts."""
    times = [(cpu_seconds(ours, 2), cpu_seconds(theirs, 1)) for _ in range(rounds)]
    return tuple(map(min, zip(*times, strict=True)))


def show(label, value, unit="", *, at_least=None, at_most=None, detail=""):
    """One line, with the verdict where there is a target."""
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"  {label:<58}{value:>9.4g} {unit:<4}{verdict:<24}{detail}", flush=True)


def show_speedup(label, ours, theirs, peer, at_least=None):
    """`ours` and `theirs` are seconds for the same work."""
    detail = f"{ours * 1e3:.3g} ms against {peer}'s {theirs * 1e3:.3g} ms"
    show(label, theirs / ours, "x", at_least=at_least, detail=detail)


def watch(command):
    """Wall seconds of a command, and the peak resident bytes of the largest of its processes."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([str(word) for word in command], stdout=log, stderr=log)
        while True:
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.02)
                break
            with suppress(psutil.Error):
                peak = max(peak, *(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return seconds, peak


def run_command(*arguments):
    return watch([sys.executable, "-m", "hyetos", *arguments])
