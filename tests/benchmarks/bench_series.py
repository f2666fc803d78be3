"""The Δ-measures in polynomial rings, beside the same recursion in plain SymPy."""

import math
import tempfile
from pathlib import Path

import sympy as sp
from measure import benchmark, command, timed

import symdemog as sd


def by_expand(order):
    found = [sp.S.One]
    for n in range(1, order + 1):
        earlier = (found[n - k] * sp.Symbol(f"pi_{k}") / math.factorial(k) for k in range(1, n + 1))
        found.append(sp.expand(sp.Symbol(f"phi_{n}") / math.factorial(n) - sp.Add(*earlier)))
    return found[-1]


def afresh(work):
    sp.core.cache.clear_cache()
    return work(order=20)


@benchmark
def series():
    assert sd.delta_m(order=8) == by_expand(8)
    ours, theirs = timed(lambda: afresh(sd.delta_m)), timed(lambda: afresh(by_expand), 1)
    yield "The general Δ of order 20", ours, "`sympy.expand`", theirs
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.csv")
        rows = (f"{x},{min(1, 1e-4 * 1.087**x):.5f},0.5,{0.06 * (15 < x < 46)}" for x in range(111))
        table.write_text("\n".join(["age,qx,ax,bx", *rows]))
        ours = command("derive", table, "delta_m", "delta_f", "--order", "10")
    yield (
        "Δ of order 10 for 111 ages, as a command",
        ours,
        "`derive medfly`",
        command("derive", "medfly"),
    )
