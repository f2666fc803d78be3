"""Compiled functions beside NumPy, SciPy and kernels written by hand."""

import math
import os
import tempfile
import tracemalloc

import numba
import numpy as np
import sympy as sp
from measure import Cost, benchmark, python, timed
from scipy.integrate import quad
from scipy.optimize import brentq

import symdemog as sd

RANDOM = np.random.default_rng(1)
BATCH = 100_000


def cost(work, scale=1):
    """The best time, scaled to the whole batch, and the most memory that one run takes."""
    seconds = timed(work, 5).seconds * scale
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Cost(seconds, peak / 1e6 if scale == 1 else None)


def leslie(size):
    births, survivals = sp.symbols(f"f:{size}"), sp.symbols(f"s:{size - 1}")
    rows = [[x if j == i else 0 for j in range(size)] for i, x in enumerate(survivals)]
    return [births, survivals], sd.growth_rate(sd.MatrixModel(A=[births, *rows]))


@numba.njit(error_model="numpy")
def leslie_by_hand(births, survivals):
    found, net = np.empty(len(births)), np.empty(births.shape[1])
    for k in range(len(births)):
        alive, r = 1.0, 0.0
        for x in range(len(net)):
            alive *= survivals[k, x - 1] if x else 1.0
            net[x] = alive * births[k, x]
        for _ in range(100):
            z, value, moment = math.exp(-r), 0.0, 0.0
            for x in range(len(net) - 1, -1, -1):
                value, moment = value * z + net[x], moment * z + (x + 1) * net[x]
            excess = math.log(value * z)
            r += excess * value / moment
            if abs(excess) < 2e-9:
                break
        found[k] = r
    return found


def by_eigenvalues(births, survivals):
    size = births.shape[1]
    matrices = np.zeros((len(births), size, size))
    matrices[:, 0], matrices[:, range(1, size), range(size - 1)] = births, survivals
    return np.log(np.linalg.eigvals(matrices).real.max(axis=1))


def leslie_rows(size, sample):
    rates = RANDOM.uniform(0, 1, (BATCH, size)), RANDOM.uniform(0.7, 0.99, (BATCH, size - 1))
    few, compiled = [x[:sample] for x in rates], sd.lambdify(*leslie(size))
    for other in by_eigenvalues, leslie_by_hand:
        assert np.allclose(compiled(*few), other(*few), 0, 1e-12)
    work, ours = f"r of 100,000 Leslie models, {size} classes", cost(lambda: compiled(*rates))
    yield work, ours, "`numpy.linalg.eigvals`", cost(lambda: by_eigenvalues(*few), BATCH / sample)
    if size == 20:
        yield "the same", ours, "numba by hand", cost(lambda: leslie_by_hand(*rates))
        more = [np.tile(x, (10, 1)) for x in rates]
        yield "ten times as many", cost(lambda: compiled(*more)), "100,000", ours


def medfly_by_scipy(b0, b1, maturity, m0, m1):
    def excess(r):
        def births(a):
            return b0 * math.exp(-b1 * (a - maturity) - r * a - m0 / m1 * math.expm1(m1 * a))

        return quad(births, maturity, 300, epsabs=0, epsrel=1e-12)[0] - 1

    return brentq(excess, 0, 2, xtol=1e-13)


def with_differences(point):
    steps = np.diag(1e-5 * point)
    slopes = [medfly_by_scipy(*point + h) - medfly_by_scipy(*point - h) for h in steps]
    return [medfly_by_scipy(*point), *(slopes / (2e-5 * point))]


@numba.njit(error_model="numpy")
def medfly_by_hand(points):
    """Newton's method on the series for Γ(−s, ζ), which is right only away from whole s."""
    found = np.empty(len(points))
    for k in range(len(points)):
        b0, b1, maturity, m0, m1 = points[k]
        zeta, r = m0 / m1 * math.exp(m1 * maturity), 0.0
        level, log_zeta = math.log(b0 / m1) + m0 / m1, math.log(zeta)
        for _ in range(100):
            s = (r + b1) / m1
            whole = math.gamma(-s) * math.exp(s * log_zeta)
            nudged = math.gamma(-s - 1e-7) * math.exp((s + 1e-7) * log_zeta)
            value, slope, term, n = whole, (nudged - whole) * 1e7, 1.0, 0.0
            while abs(term) > 1e-17:
                share = 1.0 / (s - n)
                value, slope, n = value + term * share, slope - term * share * share, n + 1.0
                term *= -zeta / n
            excess = level - r * maturity + math.log(value)
            r += excess / (maturity - slope / value / m1)
            if abs(excess) < 2e-9:
                break
        found[k] = r
    return found


def medfly_rows():
    fly = sd.load("medfly")
    r = sd.growth_rate(fly)
    points = RANDOM.uniform(0.7, 1.3, (BATCH, 5)) * np.array(list(fly.values.values()), float)
    alone = sd.lambdify([fly.parameters], r)
    every = sd.lambdify([fly.parameters], [r, *(r.diff(p) for p in fly.parameters)])
    few = points[:50]
    expected = np.array([with_differences(x) for x in few])
    assert np.allclose(np.transpose(every(few)), expected, 1e-4, 1e-8)
    for ours in alone, medfly_by_hand:
        assert np.allclose(ours(few), expected[:, 0], 0, 1e-10)
    ours = cost(lambda: alone(points))
    theirs = cost(lambda: [medfly_by_scipy(*x) for x in few.tolist()], BATCH / 50)
    yield "Medfly r at 100,000 points", ours, "`quad` and `brentq`", theirs
    yield "the same", ours, "numba by hand", cost(lambda: medfly_by_hand(points))
    theirs = cost(lambda: [with_differences(x) for x in few[:10]], BATCH / 10)
    yield "with five sensitivities", cost(lambda: every(points)), "central differences", theirs


def start_rows():
    fly = "fly = sd.load('medfly'); args = fly.parameters, sd.growth_rate(fly)"
    matrix = (
        "f, s = sp.symbols('f:20'), sp.symbols('s:19');"
        "A = [f, *([x if j == i else 0 for j in range(20)] for i, x in enumerate(s))];"
        "args = [f, s], sd.growth_rate(sd.MatrixModel(A=A))"
    )
    imports = "import numba, sympy as sp, symdemog as sd; sd.load, sd.growth_rate, sd.lambdify"
    alone = python("-c", imports, repeat=2)
    for name, model in ("the Medfly", fly), ("20 Leslie classes", matrix):
        with tempfile.TemporaryDirectory() as os.environ["SYMDEMOG_CACHE_DIR"]:
            for start, repeat in ("first compile", 1), ("cached start", 2):
                whole = python("-c", f"{imports}; {model}; sd.lambdify(*args)", repeat=repeat)
                yield f"{start}, {name}", whole, "the imports", alone
    del os.environ["SYMDEMOG_CACHE_DIR"]


@benchmark
def generated():
    yield from leslie_rows(20, 2000)
    yield from leslie_rows(110, 40)
    yield from medfly_rows()
    b, d, k = symbols = sp.symbols("b d k")
    formula = b * (1 - d) ** 3 / (d + k) + sp.sqrt(b * d + k**2) - d / (1 + b * k)
    columns = RANDOM.uniform(0.1, 0.9, (3, 10 * BATCH))
    ours, theirs = sd.lambdify(symbols, formula), sp.lambdify(symbols, formula, "numpy")
    assert np.allclose(ours(*columns), theirs(*columns), 0, 1e-13)
    costs = cost(lambda: ours(*columns)), cost(lambda: theirs(*columns))
    yield "a closed form at 1,000,000 points", costs[0], "`sympy.lambdify`", costs[1]
    yield from start_rows()
