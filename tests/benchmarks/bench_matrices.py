"""Matrix models: a database of them, a symbolic one, and large ones."""

import os
from pathlib import Path

from measure import benchmark, command, python

SYMBOLIC = """
import symdemog as sd
A = [[f"F{j}" for j in range(50)]]
A += [[f"P{j}" if j == i else 0 for j in range(50)] for i in range(49)]
assert len(sd.sensitivity(model := sd.MatrixModel(A))) == 99
print(sd.derive(model, "finite_rate", "sensitivity"))
"""
LARGE = """
import sys, numpy as np, symdemog as sd
n, dense = int(sys.argv[1]), sys.argv[2] == "dense"
rng = np.random.default_rng(1)
A = rng.uniform(0, 1.8 / n, (n, n)) if dense else np.diag(rng.uniform(0.98, 1, n - 1), -1)
A[0, 1:], A[0, 0] = rng.uniform(0, 0.2, n - 1), 0
model = sd.MatrixModel(A.round(7), births="row 1")
wanted = sd.finite_rate, sd.net_reproductive_rate, sd.generation_time
print(model.evaluate([quantity(model) for quantity in wanted]))
"""


@benchmark
def matrices():
    peer = "`import sympy`", python("-c", "import sympy")
    if folder := os.environ.get("SYMDEMOG_TEST_DATA"):
        sample = Path(folder, "data/compadre/compadre_comadre_sample.csv")
        cost = command("derive", sample, "lambda", "R0", "generation_time", repeat=3)
        yield "λ, R0 and T of 300 published matrices, as a command", cost, *peer
    work = "A symbolic Leslie matrix of 50 classes: its equation and 99 sensitivities, printed"
    yield work, python("-c", SYMBOLIC, repeat=1), *peer
    for kind in ("Leslie", "dense"):
        large, small = (python("-c", LARGE, size, kind, repeat=1) for size in ("1000", "500"))
        yield f"λ, R0 and T, {kind}, 1,000 classes", large, "500 classes", small
