import re
import shutil
import subprocess
import sys

import pytest

from symdemog.files.load import EXAMPLES
from symdemog.papers import LEDGERS

TABLE = """kind = "life-table"
first_age = 1
mortality = [0.5, "d"]
fecundity = [0, "b"]
open_ended = true
"""
CLAIMS = """assume = ["0 < d < 1"]
[define]
l = "(1 - d)^(x - 1)"
[[claim]]
id = "mean-age"
states = "Sum(x * d * l, (x, 1, oo)) = 1/d"
[[claim]]
id = "lifetime"
equation = "2"
latex = '\\sum_{x=1}^\\infty l = \\frac{1}{1 - d}'
"""


def test_the_medfly_to_thirty_digits(cli):
    ran = cli("derive", "medfly", "r", "sensitivity", "--digits", 30)
    assert ran.status == 0
    assert all(
        part in ran.out
        for part in (
            "Γ(-s, ζ)",
            "0.419056619994413336664610242107",
            "-1.52636598751027124077628172854",
        )
    )


def test_json_has_the_promised_shape(cli):
    data = cli(
        "derive",
        "medfly",
        "r",
        "elasticity",
        "stable_structure",
        "--digits",
        20,
        "--format",
        "json",
    ).json
    r, elasticity, structure = data["quantities"].values()
    assert (data["model"], r["value"], r["digits"]) == (
        "Medfly",
        0.41905661999441333666,
        "0.41905661999441333666",
    )
    assert r"\Gamma" in r["latex"]
    assert (elasticity["of"], elasticity["by"], len(elasticity["value"])) == (
        "growth_rate",
        "parameter",
        5,
    )
    assert len(structure["value"]) == len(structure["rows"])


def test_a_parameter_without_a_value_stays_a_symbol(cli, write):
    model = write("model.toml", TABLE)
    entry = cli("derive", model, "R0", "--format", "json").json["quantities"][
        "net_reproductive_rate"
    ]
    assert (entry["value"], entry["latex"]) == (None, r"R_{0} = \frac{0.5 \, b}{d}")
    assert "no value" in entry["reason"]
    assert (
        cli("derive", model, "R0", "--set", "b=3", "--set", "d=1/2", "--format", "json").value(
            "net_reproductive_rate"
        )
        == 3
    )


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["medlfy"], 2, "did you mean 'medfly'"),
        (["medfly", "growthrate"], 2, "did you mean 'growth_rate'"),
        (["medfly", "--set", "mu_1=1"], 2, "did you mean 'mu1'"),
        (["medfly", "--set", "mu0=-1"], 2, "cannot be negative"),
        (["medfly", "--set", "mu0=1+"], 2, "character 3"),
        (["medfly", "r", "--of", "R0"], 2, "applies to no quantity"),
        (["medfly", "--digits", "0"], 2, "digits must be"),
        (["medfly", "r", "--set", "beta0=0"], 1, "never reproduces"),
        (["medfly", "e0", "--set", "mu1=-0.1"], 1, "diverges"),
        (["MODEL", "--set", "d=1.5"], 2, "between 0 and 1"),
        (["MODEL", "r", "--digits", "5"], 2, "b, d have no value"),
    ],
)
def test_bad_input_gets_one_line_and_its_status(cli, write, arguments, status, message):
    ran = cli("derive", *(write("m.toml", TABLE) if a == "MODEL" else a for a in arguments))
    assert (ran.status, ran.err.count("\n")) == (status, 1)
    assert message in ran.err


def test_the_usual_quantities_go_on_past_one_that_does_not_exist(cli):
    ran = cli("derive", "medfly", "--set", "beta0=0", "--format", "json")
    assert (ran.status, ran.value("growth_rate"), ran.value("net_reproductive_rate")) == (
        0,
        None,
        0,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("mortality", "mortalty"), "did you mean 'mortality'"),
        ("format = 2\n" + TABLE, "format 2"),
        (TABLE + "name = ", "not valid TOML"),
    ],
)
def test_bad_model_files(cli, write, content, message):
    ran = cli("derive", write("model.toml", content))
    assert ran.status == 2
    assert message in ran.err


def test_an_output_never_replaces_an_input(cli, write):
    table = write("table.csv", "x,lx,bx\n0,1,0\n1,0.5,4\n")
    assert cli("derive", table, "-o", table).status == 2
    assert table.read_text().startswith("x,lx")


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["sqrt(x^2) = x"], 1),
        (["sqrt(x^2) = x", "--assume", "x > 0"], 0),
        (["-log(1/x) = log(x)", "--assume", "x > 0"], 0),
        (["Sum(1/k, (k, 1, oo)) > 1"], 3),
        (["Sum(1/k, (k, 1, oo)) > 1", "1 = 2"], 1),
        (["x = = 1"], 2),
        (["x = x", "--asume", "x > 0"], 2),
        (["de-ros"], 2),
    ],
)
def test_verifys_exit_status(cli, arguments, status):
    assert cli("verify", *arguments).status == status


def test_a_written_correction_that_holds_saves_the_run(cli, write):
    ran = cli("verify", write("claims.toml", CLAIMS), "--format", "json")
    true, false = ran.json["claims"]
    assert (ran.status, true["verdict"], false["verdict"], false["equation"]) == (
        1,
        "proved",
        "refuted",
        "2",
    )
    assert false["suggestion"]["verdict"] == "proved"
    ran = cli(
        "verify",
        write("claims.toml", CLAIMS + 'corrected = "Sum(l, (x, 1, oo)) = 1/d"'),
        "--format",
        "json",
    )
    assert (
        ran.status,
        ran.json["claims"][1]["verdict"],
        ran.json["claims"][1]["corrected"]["verdict"],
    ) == (0, "refuted", "proved")
    assert (
        cli("verify", write("claims.toml", CLAIMS + 'corrected = "Sum(l, (x, 1, oo)) = d"')).status
        == 1
    )


@pytest.mark.parametrize("name", LEDGERS)
@pytest.mark.slow
def test_every_ledger_is_decided_and_every_erratum_corrected(ledger, name):
    assert ledger(name), str(ledger(name))
    for claim in ledger(name)._data()["claims"]:
        assert ("corrected" in claim) == ("cause" in claim) == (claim["verdict"] == "refuted"), (
            claim["id"]
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("command", ["derive", "verify"])
def test_latex_compiles_whatever_the_names_hold(cli, write, tmp_path, command):
    name = r"50% of_a & \input{/none} $x$ #1 é δ 猫"
    if command == "derive":
        text = re.sub(
            "name = .*", lambda _: f"name = '{name}'", EXAMPLES["medfly"].read_text()
        ).replace("mu0", "δ_0_")
        arguments = [
            write("m.toml", text.replace("δ_0_ =", '"δ_0_" =')),
            "r",
            "sensitivity",
            "reproductive_value",
        ]
    else:
        arguments = [write("c.toml", CLAIMS.replace('"mean-age"', f"'{name}'"))]
    cli(command, *arguments, "-o", tmp_path / "out.tex")
    ran = subprocess.run(
        ["pdflatex", "-halt-on-error", "out.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert ran.returncode == 0, ran.stdout[-1000:]
    assert "Overfull" not in ran.stdout


@pytest.mark.parametrize(
    ("arguments", "absent"), [(["--help"], "sympy"), (["derive", "medfly"], "numba")]
)
def test_heavy_libraries_are_imported_only_when_needed(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "symdemog", *arguments]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert absent not in imported
