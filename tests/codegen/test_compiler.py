"""What the compiler assumes of numba beyond its documented interface, and how it does without."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest
from numba import carray

import symdemog as sd
from symdemog.codegen import stack
from symdemog.codegen.lowering import lower

reserve = stack.NAMES["reserve"]


def test_stack_arrays_are_apart_and_a_loop_does_not_pile_them_up():
    """`cgutils.alloca_once` and `prefer_literal`. Piled up, these would take 64 GB of stack."""

    @numba.njit
    def total(turns):
        result = 0.0
        for k in range(turns):
            first, second = carray(reserve(4000), 4000), carray(reserve(4000), 4000)
            first[k % 4000], second[k % 4000] = 1.0, 2.0
            result += first[k % 4000] + second[(k + 4000 * turns) % 4000]
        return result

    assert total(10**6) == 3e6


def test_tables_go_on_the_stack_while_there_is_room():
    table = sd.LifeTable(mortality=0.1, fecundity=[0, *"b" * 29])
    arguments = table.parameters, [sd.growth_rate(table)]
    roomy, tight = (lower(*arguments, fallbacks=False, stack=n).source() for n in (stack.ROOM, 5))
    assert "reserve" in roomy and "copy" not in roomy
    assert "copy" in tight and "reserve" not in tight


def test_a_function_without_a_python_wrapper_can_be_called_by_another():
    inner = numba.njit(no_cpython_wrapper=True, forceinline=True)(lambda x: x + 1.0)
    assert numba.njit(lambda x: inner(x))(1.0) == 2
    (code,) = inner.inspect_llvm().values()
    assert "cpython" not in code


def cached_function(file):
    names = {"__name__": __name__}
    exec(compile(file.read_text(), file, "exec"), names)
    function = numba.njit(cache=True)(names["f"])
    function.compile("float64(float64)")
    return function


def test_the_files_of_numbas_cache_can_be_moved_to_a_source_with_the_same_time(
    tmp_path, monkeypatch
):
    """`Dispatcher.compile`, `stats`, and that the cache is an index and a data file."""
    # numba imports the function's module when it restores it.
    monkeypatch.setitem(sys.modules, __name__, sys.modules.get(__name__, numba))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    first, second = (tmp_path / name / "program.py" for name in "ab")
    for file in first, second:
        file.parent.mkdir()
        file.write_text("def f(x):\n    return x + 1.0\n")
        os.utime(file, (0, 0))
    stats = cached_function(first).stats
    assert stats.cache_misses and not stats.cache_hits
    assert sorted(x.suffix for x in Path(stats.cache_path).iterdir()) == [".nbc", ".nbi"]
    Path(stats.cache_path).rename(second.with_name("__pycache__"))
    restored = cached_function(second)
    assert restored.stats.cache_hits and not restored.stats.cache_misses
    assert restored(1.0) == 2


def test_the_words_with_which_numba_declines_to_cache_a_large_table():
    names = {"table": np.arange(200_000.0), "__name__": __name__}
    exec(compile("def f(i):\n    return table[i]\n", __file__, "exec"), names)
    with pytest.warns(numba.NumbaWarning, match="^Cannot cache"):
        numba.njit(cache=True)(names["f"])(1)


def at_points(args, outputs, *points):
    """The values, and the warning about points without one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = sd.lambdify([args], outputs)(np.array(points, float))
    return np.ravel(values).tolist(), [str(warning.message) for warning in caught]


def of_model(model, *others):
    r = sd.growth_rate(model)
    return at_points(model.parameters, [r], list(model.values.values()), *others)


def edges():
    texts = ["1/x", "x/x^y", "log(x)", "sqrt(x)", "exp(x)", "x^y", "Mod(y, x)", "floor(x)"]
    texts += ["gamma(x)", "Max(log(x), 1)", "Sum(1/k, (k, 0, y))"]
    points = [0, 0], [0, 2], [-1.5, 0.5], [1e3, 400], [np.inf, 1], [np.nan, 1], [2, 3]
    return at_points(["x", "y"], texts, *points)


def root():
    table = sd.LifeTable(mortality="d", fecundity=[0, *"b" * 29], parameters={"b": 1, "d": 0.2})
    return of_model(table, [0, 0.2], [1e300, 0.2])


def gamma_and_quadrature():
    return of_model(sd.load("medfly"), [47, 0.04, 11, 0.00095, 0], [0, 1, 1, 1, 1])


def matrix():
    rows = [[0.1, 1, "b"], ["g", 0.3, 0.2], [0.05, 0.4, 0.8]]
    return of_model(sd.MatrixModel(A=rows, parameters={"b": 3, "g": 0.4}), [-1, 0.4], [0, 0])


def states():
    deb = sd.load("deb")
    return of_model(deb, [0] * len(deb.parameters))


def simulations():
    noise = {"log_variance": 0.01}
    table = sd.LifeTable(mortality=0.1, fecundity=0.1, first_age=1, environment=noise)
    stages = sd.MatrixModel(U=[[0, 0], [0.5, 0.6]], F=[[0, 2], [0, 0]], environment=noise)
    return [sd.simulate(model, steps=10_000).value for model in (table, stages)], []


def figure():
    drawn = sd.plot(sd.load("medfly"), "r", against="beta0")
    return [y for line in drawn.axes[0].lines for y in line.get_ydata()], []


COSTLY = [root, gamma_and_quadrature, matrix, states, simulations, figure]


@pytest.mark.parametrize(
    "cases", [[edges], pytest.param(COSTLY, marks=pytest.mark.slow)], ids=["quick", "costly"]
)
def test_the_results_are_the_same_with_numba_switched_off(cases):
    line = [sys.executable, "-W", "error::RuntimeWarning", __file__, *(x.__name__ for x in cases)]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ran = subprocess.run(line, env=environment, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    for case, (values, warned) in zip(cases, json.loads(ran.stdout), strict=True):
        expected, expected_warnings = case()
        assert np.isfinite(expected).any()
        np.testing.assert_allclose(values, expected, rtol=1e-10, err_msg=case.__name__)
        assert warned == expected_warnings


if __name__ == "__main__":
    assert numba.config.DISABLE_JIT
    print(json.dumps([globals()[name]() for name in sys.argv[1:]]))
