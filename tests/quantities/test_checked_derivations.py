import pytest

import symdemog as sd
from symdemog.claims.claim import check_claims
from symdemog.claims.statements.steps import Step
from symdemog.files.load import EXAMPLES
from symdemog.quantities.registry import QUANTITIES, find
from symdemog.quantities.step_checks import step_entries

OTHERS = {
    "stages": sd.MatrixModel(
        U=[[0.1, 0, 0], ["s", 0.4, 0.1], [0, 0.2, 0.5]],
        F=[[0, 1, "f"], [0, 0, 0.1], [0, 0, 0]],
        parameters={"s": 0.3, "f": 4},
        initial=[1, 2, 3],
    ),
    "one-kind": sd.MatrixModel(
        U=[[0, 0], ["s", 0.6]], F=[[0, "f"], [0, 0]], step=2, initial=[1, 1], parameters={"f": 1}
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


RENEWAL = {"r", "lambda", "R0", "T", "T_c", "T_R", "sensitivity", "elasticity"}
COHORT = {
    *("e0", "median_age", "lifespan_variance", "keyfitz_entropy", "demetrius_entropy"),
    *("survivorship", "fecundity", "stable_structure", "reproductive_value"),
    *("birth_rate", "death_rate", "delta_m", "delta_f", "growth_approximation", "growth_series"),
}
MATRIX = {
    *("projection_matrix", "irreducible", "period", "primitive"),
    *("damping_ratio", "reactivity", "inertia", "momentum"),
}
FROM_A_STATE = {"projection", "keyfitz_delta", "cohen_distance", "H_V", "time_lag"}
POPULATION = {"equilibrium_frequencies", "H_p", "H_V", "projection"}
TABLE, CONTINUOUS = RENEWAL | COHORT | MATRIX, RENEWAL | COHORT | {"age_at_maturity"}
#: Every quantity that each model has without options. Each of the others must be refused.
HAS = {
    **dict.fromkeys(["lecture", "type-i", "type-iii", "open", "grouped"], TABLE),
    # Their matrices have one eigenvalue that is not 0.
    **dict.fromkeys(["type-ii", "symbolic"], TABLE - {"damping_ratio"}),
    **dict.fromkeys(["stages", "one-kind"], TABLE | FROM_A_STATE),
    **dict.fromkeys(["medfly", "deb"], CONTINUOUS),
    "deb-pulsed": CONTINUOUS - {"demetrius_entropy"},
    "north-america-1962": POPULATION | {"r", "lambda", "time_lag"},
    "north-america-1962-crowded": POPULATION | {"equilibrium_size", "H_N", "life_not_lived"},
    "lottery": {"invasion_rate", "storage_effect", "coexistence_bound", "coexistence"},
}
#: For these, every quantity together would take minutes.
COSTLY = {
    "medfly-periodic": {"r", "R0"},
    "deb-two-types": {"r", "R0", "T", "newborn_mix", "newborn_value"},
}


@pytest.mark.parametrize("name", [*EXAMPLES, *OTHERS])
@pytest.mark.slow
def test_every_printed_step_holds(name):
    model = OTHERS.get(name) or sd.load(name)
    wanted = sorted(find(x).name for x in COSTLY.get(name) or HAS[name])
    derivation = sd.derive(model, *wanted)
    assert {x.quantity.name: x.reason for x in derivation._results if x.failed} == {}
    verdicts = derivation.check()
    assert verdicts, str(verdicts)
    assert sum(map(bool, verdicts)) >= (3 if name in COSTLY else 5)
    assert len(derivation.steps) >= len(verdicts)


@pytest.mark.parametrize("name", HAS)
def test_the_list_leaves_out_only_what_a_model_lacks(name):
    model = OTHERS.get(name) or sd.load(name)
    model = model.with_values(dict.fromkeys(set(model.parameters) - set(model.values), 0.5))
    for lacking in QUANTITIES.keys() - {find(x).name for x in HAS[name]}:
        with pytest.raises((sd.UndefinedError, sd.InputError)):
            model.evaluate(getattr(sd, lacking)(model))


def test_a_wrong_step_would_be_caught(fly):
    step = sd.derive(fly, "R0")._steps[-1]
    (checked,) = check_claims(step_entries(fly, [Step(step.left, step.right + 1, "a slip")]))
    assert checked.finding.verdict == "refuted"
