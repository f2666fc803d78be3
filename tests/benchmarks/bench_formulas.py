"""Formulas as whole commands, beside the import of SymPy."""

import json
import tempfile
from pathlib import Path

from measure import benchmark, command, python

OWL = """
kind = "life-table"
mortality = "Piecewise((1 - s_j, x < alpha), (1 - s, True))"
fecundity = "Piecewise((0, x < alpha), (b, True))"
assume = "alpha >= 1"
"""


def stages(size, moves):
    """A matrix with a symbol for each birth, and for each move from j to i that `moves` allows."""
    everyone = range(size)
    survival = [[f"u{i}_{j}" if moves(i - j) else 0 for j in everyone] for i in everyone]
    births = [[f"f{j}" if i == 0 else 0 for j in everyone] for i in everyone]
    return f'kind = "matrix"\nU = {json.dumps(survival)}\nF = {json.dumps(births)}\n'


@benchmark
def formulas():
    peer = "`import sympy`", python("-c", "import sympy")
    yield (
        "The Medfly's sensitivities, as formulas",
        command("derive", "medfly", "sensitivity"),
        *peer,
    )
    models = {
        "the same for the owl": OWL,
        "for 12 stages in a row, all symbolic": stages(12, lambda gap: gap in (0, 1)),
        "for 12 stages with every move, all symbolic": stages(12, lambda gap: True),
    }
    with tempfile.TemporaryDirectory() as folder:
        for work, text in models.items():
            (file := Path(folder, "model.toml")).write_text(text)
            yield work, command("derive", file, "sensitivity", "--format", "json", repeat=2), *peer
