"""Runs expressions in each target, by that language's own tools."""

import shutil
import subprocess
import warnings
from functools import partial

import numpy as np
import pytest

import symdemog as sd


def _execute(*line):
    if not shutil.which(line[0]):
        pytest.skip(f"{line[0]} is not installed")
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _run_in(folder, target, args, outputs, points, title=""):
    """A row of outputs for each point."""
    points, count = np.array(points, float).reshape(len(points), -1), len(outputs)
    file = folder / f"f.{target}"
    if target != "numba":
        source = sd.generate(args, list(outputs), language=target, title=title)
    if target in ("numba", "python"):
        if target == "python":
            exec(compile(source.encode(), file, "exec"), scope := {})
        function = scope["f"] if target == "python" else sd.lambdify(args, list(outputs))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* points are nan")
            return np.column_stack(function(*points.T))
    if target == "c":
        show = f'for (int i = 0; i < {count}; i++) printf("%.17g ", o[i]);'
        calls = "\n".join(f"f({', '.join(map(str, p))}, o); {show}" for p in points)
        main = f"#include <stdio.h>\nint main(void) {{ double o[{count}];\n{calls}\n}}\n"
        file.write_text(source + main)
        flags = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1"
        _execute("cc", *flags, file, "-o", folder / "f", "-lm")
        printed = _execute(folder / "f")
    else:
        # R reads a decimal fraction to a neighbouring float at times, but never a binary one.
        columns = ", ".join("c(" + ",\n".join(map(float.hex, x)) + ")" for x in points.T)
        file.write_text(source + f'cat(sprintf("%.17g", t(do.call(cbind, f({columns})))))\n')
        printed = _execute("Rscript", file).replace("NA", "nan")
    return np.array(printed.split(), float).reshape(-1, count)


@pytest.fixture
def execute():
    return _execute


@pytest.fixture(scope="session")
def run_in(tmp_path_factory):
    return partial(_run_in, tmp_path_factory.mktemp("generated"))


@pytest.fixture(
    params=["c", *(pytest.param(x, marks=pytest.mark.slow) for x in ("numba", "python", "r"))]
)
def run(request, run_in):
    """In each target. C is the quickest to build and run, and stands for all in the quick tests."""
    return partial(run_in, request.param)
