"""The energy budget's growth rate, compiled, beside SciPy at the same accuracy."""

import math

import numpy as np
from measure import Cost, benchmark, command, python, timed
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import symdemog as sd


def by_scipy(f, kappa, kappaR, v, m, g, Vb, Vp, Em, ha):
    def rates(a, y, r, mature):
        V, Q, h, H, _ = y
        G = (f * v * V ** (2 / 3) - m * g * V) / (f + g)
        spare = f / (f + g) * (v * V ** (2 / 3) + m * V) - m * Vp
        births = mature * (1 - kappa) * g * spare * kappaR / ((kappa * g + f) * Vb)
        return G, g * Em * (G + m * V), ha * Q / V, h, births * math.exp(-r * a - H)

    def matures(a, y, *_):
        return y[0] - Vp

    def fades(a, y, r, _):
        return y[3] + r * a - 25

    matures.terminal = fades.terminal = True
    keys = {"method": "DOP853", "rtol": 1e-9, "atol": [1e-18, 1e-18, 1e-10, 1e-10, 1e-10]}
    young = solve_ivp(rates, (0, 99), [Vb, 0, 0, 0, 0], args=(0, 0), events=matures, **keys)

    def excess(r):
        adult = solve_ivp(
            rates, (young.t[-1], 99), young.y[:, -1], args=(r, 1), events=fades, **keys
        )
        return adult.y[4, -1] - 1

    return brentq(excess, -1, 2, xtol=1e-10)


@benchmark
def states():
    deb = sd.load("deb")
    others, food = list(map(float, deb.values.values()))[1:], np.linspace(0.5, 1, 1000)
    compiled = sd.lambdify(deb.parameters, sd.growth_rate(deb))
    assert np.allclose(
        compiled(food[::50], *others), [by_scipy(f, *others) for f in food[::50]], 0, 1e-9
    )
    ours = timed(lambda: compiled(food, *others))
    theirs = Cost(50 * timed(lambda: [by_scipy(f, *others) for f in food[::50]]).seconds)
    yield "r of the energy budget at 1,000 food levels", ours, "`solve_ivp` and `brentq`", theirs
    cost = command("derive", "deb", "r", "sensitivity", repeat=1)
    yield (
        "`symdemog derive deb r sensitivity`",
        cost,
        "`import sympy`",
        python("-c", "import sympy"),
    )
