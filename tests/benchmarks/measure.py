"""Timing for the benchmarks: the best of several runs."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

BENCHMARKS = {}


@dataclass
class Cost:
    seconds: float
    megabytes: float | None = None

    def __str__(self):
        return f"{self.seconds:.3g} s" + (f", {self.megabytes:.0f} MB" if self.megabytes else "")


def benchmark(function):
    """Register a generator of rows: (work, its cost, peer, the peer's cost)."""
    BENCHMARKS[function.__name__] = function
    return function


def timed(work, repeat=3):
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return Cost(min(times))


# A child starts with its parent's peak memory, so a small parent does the measuring.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def python(*arguments, repeat=5, using=None):
    """The time and peak memory of a whole process of this Python, or the one it is `using`."""
    line = [
        sys.executable,
        "-c",
        MEASURE,
        using or sys.executable,
        "-P",
        *map(os.fspath, arguments),
    ]
    runs = (subprocess.run(line, capture_output=True, check=True) for _ in range(repeat))
    return Cost(*min(tuple(map(float, run.stdout.split())) for run in runs))


def command(*arguments, repeat=5):
    return python("-m", "symdemog", *arguments, repeat=repeat)
