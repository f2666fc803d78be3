import pytest

import symdemog as sd
from symdemog.claims.claim import check_claims
from symdemog.claims.statements.steps import Step
from symdemog.files.load import EXAMPLES
from symdemog.quantities.registry import QUANTITIES
from symdemog.quantities.step_checks import step_entries

OTHERS = {
    "stages": sd.MatrixModel(
        U=[[0.1, 0, 0], ["s", 0.4, 0.1], [0, 0.2, 0.5]],
        F=[[0, 1, "f"], [0, 0, 0.1], [0, 0, 0]],
        parameters={"s": 0.3, "f": 4},
        initial=[1, 2, 3],
    ),
    "open": sd.LifeTable(
        first_age=1,
        mortality=[0.5, 0.2, "d"],
        fecundity=[0, 1, "b"],
        open_ended=True,
        parameters={"b": 2, "d": 0.5},
    ),
    "symbolic": sd.LifeTable(mortality=[0.5, "d"], fecundity=[0, "b"], step=2, open_ended=True),
    "grouped": sd.LifeTable(
        ages=[0, 1, 5, 10], death_rates=[0.1, 0.02, 0.05, 0.5], fecundity=[0, 0.1, 0.3, 0]
    ),
}


#: For these, every quantity together would take minutes.
COSTLY = {
    "medfly-periodic": ["r", "R0"],
    "deb-two-types": ["r", "R0", "generation_time", "newborn_mix", "newborn_value"],
}


def existing(model):
    for quantity in QUANTITIES.values():
        try:
            if (
                not sd.derive(
                    model.with_values(
                        dict.fromkeys(set(model.parameters) - set(model.values), 0.5)
                    ),
                    quantity,
                )
                ._results[0]
                .failed
            ):
                yield quantity
        except sd.SymdemogError:
            continue


@pytest.mark.parametrize("name", [*EXAMPLES, *OTHERS])
@pytest.mark.slow
def test_every_printed_step_holds(name):
    model = OTHERS.get(name) or sd.load(name)
    derivation = sd.derive(model, *(COSTLY.get(name) or existing(model)))
    verdicts = derivation.check()
    assert verdicts, str(verdicts)
    assert sum(map(bool, verdicts)) >= (3 if name in COSTLY else 5)
    assert sum(map(derivation.latex().count, (r"\[", r"\lineskip="))) >= len(verdicts)


def test_a_wrong_step_would_be_caught(fly):
    step = sd.derive(fly, "R0")._steps[-1]
    (checked,) = check_claims(step_entries(fly, [Step(step.left, step.right + 1, "a slip")]))
    assert checked.finding.verdict == "refuted"
