"""A quantity is declared once, and all else follows from that."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symdemog as sd
from symdemog.quantities.options import Options
from symdemog.quantities.registry import QUANTITIES, find, quantity

NEW_FILE = '''
from typing import Literal

from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort
from symdemog.quantities.registry import quantity

@quantity("e_k", "e_{k}", Cohort, short="ek")
def lives(model: Model, *, times: int = 1, unit: Literal["day", "week"] = "day"):
    """Life expectancy, some times over.

    Args:
        times: How many lives.
        unit: Of time.
    """
    return times * model.require(Cohort).survivors() / (7 if unit == "week" else 1)
'''
USES = """
import contextlib
import symdemog as sd
from symdemog.cli import main

for command in ("derive --help", "derive lecture ek --times 14 --unit week", "derive lottery ek"):
    with contextlib.suppress(SystemExit):
        main(command.split())
print(sd.verify("lives(14, week) = 2*e0", model="lecture").verdict)
print(sd.sensitivity(sd.ContinuousModel(mortality="d"), of="ek", times=3))
"""


def test_one_new_file_gives_a_quantity_and_its_options_to_commands_claims_and_of(tmp_path):
    package = shutil.copytree(Path(sd.__file__).parent, tmp_path / "symdemog")
    (package / "quantities/lifespan/lives.py").write_text(NEW_FILE)
    ran = subprocess.run([sys.executable, "-c", USES], cwd=tmp_path, capture_output=True, text=True)
    printed = " ".join(ran.stdout.split())
    assert "--times N How many lives (lives)" in printed, ran.stderr
    assert "e_k = 4.6" in printed
    assert "A lottery model has no lives" in ran.stderr
    assert printed.endswith("proved {'d': -3/d**2}")


@pytest.mark.parametrize(("symbol", "short"), [("x", "R0"), ("T", None), ("x", "λ"), ("e0", "y")])
def test_two_quantities_cannot_take_one_name(symbol, short):
    with pytest.raises(ValueError, match="both take the name"):
        quantity(symbol, "x", short=short)(lambda model: 1)
    assert find("R0").name == "net_reproductive_rate"


def test_each_quantity_and_short_name_is_public():
    for name, each in QUANTITIES.items():
        for short in (name, *each.short_names):
            assert getattr(sd, "lambda_" if short == "lambda" else short) is each.function


def test_type_checkers_are_told_of_every_option():
    assert Options.__annotations__.keys() == {x for q in QUANTITIES.values() for x in q.keywords}


def test_a_new_quantity_does_not_capture_a_stored_claims_variable():
    about_a_variable = sd.verify("median_age < 5", assume="median_age > 0", model="lecture")
    assert about_a_variable.verdict == "refuted"
    assert sd.verify("median_age < 5", model="lecture")


def test_places_in_a_matrix_of_sensitivities_are_not_taken_for_its_order():
    model = sd.MatrixModel([[2, 6], [0.5, 0]])
    assert sd.verify("sensitivity(2, 1) = 3/2", model=model)
