"""What the quantities, examples and ledgers are called, on the command line and in claims."""

import tomllib
from pathlib import Path

import pytest

import symdemog as sd

#: Each quantity, a model that has it, and its symbol and short names.
QUANTITIES = {
    "growth_rate": ("table.toml", ["r"]),
    "finite_rate": ("table.toml", ["λ", "lambda"]),
    "net_reproductive_rate": ("table.toml", ["R0"]),
    "generation_time": ("table.toml", ["T"]),
    "cohort_generation_time": ("table.toml", ["T_c"]),
    "replacement_time": ("table.toml", ["T_R"]),
    "life_expectancy": ("table.toml", ["e0"]),
    "stable_structure": ("table.toml", ["c"]),
    "reproductive_value": ("table.toml", ["v"]),
    "sensitivity": ("table.toml", ["s"]),
    "elasticity": ("table.toml", ["e"]),
    "irreducible": ("table.toml", []),
    "period": ("table.toml", []),
    "primitive": ("table.toml", []),
    "projection_matrix": ("table.toml", ["A"]),
    "projection": ("matrix.toml", ["n"]),
    "damping_ratio": ("table.toml", ["λ/|λ_2|"]),
    "reactivity": ("matrix.toml", ["P_1"]),
    "inertia": ("matrix.toml", ["P_∞"]),
    "momentum": ("matrix.toml", ["M"]),
    "death_rate": ("table.toml", ["δ̂"]),
    "birth_rate": ("table.toml", ["b̂"]),
    "delta_m": ("table.toml", ["Δ_m"]),
    "delta_f": ("table.toml", ["Δ_f"]),
    "survivorship": ("table.toml", ["l"]),
    "fecundity": ("table.toml", ["b"]),
    "lifespan_variance": ("table.toml", ["V"]),
    "keyfitz_entropy": ("table.toml", ["H"]),
    "demetrius_entropy": ("table.toml", ["S"]),
    "growth_approximation": ("table.toml", ["r_1"]),
    "growth_series": ("table.toml", ["r_n"]),
    "keyfitz_delta": ("matrix.toml", ["Δ"]),
    "cohen_distance": ("matrix.toml", ["D_1"]),
    "equilibrium_frequencies": ("population.toml", ["p*"]),
    "equilibrium_size": ("population.toml", ["N*"]),
    "frequency_entropy": ("population.toml", ["H_p"]),
    "value_entropy": ("matrix.toml", ["H_V"]),
    "size_entropy": ("population.toml", ["H_N"]),
    "time_lag": ("matrix.toml", ["τ"]),
    "life_not_lived": ("population.toml", ["L*"]),
    "age_at_maturity": ("continuous.toml", ["a_p"]),
    "newborn_mix": ("continuous-newborns.toml", ["u"]),
    "newborn_value": ("continuous-newborns.toml", ["v(0)"]),
    "threshold": ("table.toml", ["p"]),
    "stochastic_growth_rate": ("table.toml", []),
    "invasion_rate": ("lottery.toml", []),
    "storage_effect": ("lottery.toml", ["ΔI"]),
    "coexistence_bound": ("lottery.toml", ["μ*"]),
    "coexistence": ("lottery.toml", []),
}
EXAMPLES = (
    *("deb", "deb-pulsed", "deb-two-types", "lecture", "lottery", "medfly", "medfly-periodic"),
    *("north-america-1962", "north-america-1962-crowded", "type-i", "type-ii", "type-iii"),
)
LEDGERS = (
    *("de-roos", "desharnais-cohen", "dewi-chesson-growth", "dewi-chesson-lottery"),
    "life-table-lecture",
)


def test_the_list(cli):
    ran = cli("list")
    short = {"r", "lambda", "R0", "e0", "H_p", "H_V", "H_N"}
    assert ran.status == 0
    assert {*EXAMPLES, *QUANTITIES, *short, *LEDGERS} <= set(ran.out.replace(",", " ").split())


@pytest.mark.parametrize("name", QUANTITIES)
def test_a_quantity_on_the_command_line(name, cli):
    """However often and under whichever names it is asked for, it is given once."""
    source, others = QUANTITIES[name]
    options = ["--parameter", "b"] if name == "threshold" else []
    ran = cli("derive", source, *others, name.replace("_", "-"), name, *options, "--format", "json")
    assert (ran.status, list(ran.json["quantities"])) == (0, [name])


@pytest.mark.slow
def test_every_name_in_claims():
    claims = tomllib.loads(Path("claims-names.toml").read_text(encoding="utf-8"))["claim"]
    verdicts = zip(claims, sd.verify("claims-names.toml"), strict=True)
    assert [claim["states"] for claim, verdict in verdicts if not verdict] == []


@pytest.mark.slow
def test_the_simulated_rate_in_a_claim():
    keys = {"model": "table.toml", "time_limit": 120}
    assert sd.verify("simulated_rate > stochastic_growth_rate - 0.01", **keys)


@pytest.mark.slow
def test_a_ledger_is_run_by_its_name(cli):
    ran = cli("verify", "life-table-lecture", "--time-limit", 120, "--format", "json")
    assert ran.status == 0
    assert ran.json["claims"]
