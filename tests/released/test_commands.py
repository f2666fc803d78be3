"""The command line: commands, flags, formats, JSON keys, exit statuses and the environment."""

import csv
import io
import json
import os
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symdemog as sd

COMMANDS = json.loads(
    (Path(__file__).parent / "recorded" / "commands.json").read_text(encoding="utf-8")
)
FLOATING_POINT = ("continuous-states", "continuous-periodic", "continuous-newborns")
HOLDS = ("proved", "confirmed")
#: Whether this series converges is an open problem.
UNDECIDABLE = "Sum(1/(n^3*sin(n)^2), (n, 1, oo)) < 31"
READING = (
    *("--year", "--select", "--fertility", "--sex-ratio", "--open-ended", "--column", "--decimal"),
    *("--static", "--census", "--births", "--clonal", "--step", "--start", "--sheet"),
)
OPTIONS = (
    *("--of", "--by", "--order", "--form", "--ages", "--initial", "--steps", "--parameter"),
    "--rate",
)
FLAGS = {
    "derive": ("--set", "--digits", "--check", "--format", "--output", "-o", *OPTIONS, *READING),
    "verify": (
        *("--assume", "--integer", "--model", "--time-limit", "--set", "--format", "--output"),
        *("-o", *READING),
    ),
    "generate": ("--language", "--name", "--set", "--output", "-o", *OPTIONS, *READING),
    "simulate": ("--set", "--steps", "--seed", "--format", "--output", "-o", *READING),
    "plot": ("--output", "-o", "--against", "--between", "--set", *OPTIONS, *READING),
    "list": (),
}
MARKS = {"text": "2.9", "latex": r"\documentclass", "markdown": "$", "html": "<math", "json": '": '}
EXTENSIONS = {"txt": "text", "tex": "latex", "md": "markdown", "html": "html", "htm": "html"}


def python(*arguments, stdin=None, **environment):
    """Run Python on the symdemog under test. A variable given as None is unset."""
    folders = [str(Path(sd.__file__).parent.parent), os.environ.get("PYTHONPATH", "")]
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, folders)), **environment}
    return subprocess.run(
        [sys.executable, *arguments],
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env={key: str(value) for key, value in variables.items() if value is not None},
        check=False,
    )


@pytest.mark.parametrize(
    "command",
    [pytest.param(x, marks=[pytest.mark.slow] if COMMANDS[x]["slow"] else []) for x in COMMANDS],
)
def test_recorded_json(command, cli, differences):
    ran = cli(*shlex.split(command), "--format", "json")
    tolerance = 1e-7 if any(name in command for name in FLOATING_POINT) else 1e-10
    assert ran.status == COMMANDS[command]["status"], ran.err
    assert differences(ran.json, COMMANDS[command]["json"], tolerance) == []


@pytest.mark.parametrize("command", FLAGS)
def test_each_command_has_its_flags(command, cli):
    for option in ("--help", "-h"):
        assert command in cli(option).out
        ran = cli(command, option)
        assert ran.status == 0
        assert set(FLAGS[command]) <= set(ran.out.replace(",", " ").split())


def test_the_version():
    ran = python("-m", "symdemog", "--version")
    assert (ran.returncode, ran.stdout.split()) == (0, ["symdemog", sd.__version__])


@pytest.mark.slow
def test_a_table_on_standard_input():
    table = Path("cohort.csv").read_text(encoding="utf-8")
    ran = python("-m", "symdemog", "derive", "-", "R0", "--format", "json", stdin=table)
    assert ran.returncode == 0
    assert json.loads(ran.stdout)["quantities"]["net_reproductive_rate"]["value"] == 2.9
    assert python("-m", "symdemog", "derive", "no-such-example").returncode == 2


@pytest.mark.parametrize("name", MARKS)
def test_formats(name, cli):
    ran = cli("derive", "lecture", "R0", "--format", name)
    assert (ran.status, ran.err) == (0, "")
    assert MARKS[name] in ran.out
    assert "2.9" in ran.out


@pytest.mark.parametrize(("extension", "name"), [*EXTENSIONS.items(), ("json",) * 2, ("csv",) * 2])
def test_an_extension_chooses_the_format(extension, name, cli, tmp_path):
    command, path = ("derive", "lecture", "R0"), tmp_path / f"out.{extension}"
    ran = cli(*command, "-o", path)
    assert (ran.status, ran.out) == (0, "")
    expected = cli(*command, "--format", name).out
    assert path.read_text(encoding="utf-8") == expected
    assert cli(*command, "--format", extension).out == expected


def test_text_is_the_default(cli, tmp_path):
    expected = cli("derive", "lecture", "--format", "text").out
    assert cli("derive", "lecture").out == expected
    assert cli("derive", "lecture", "--output", tmp_path / "out").status == 0
    assert (tmp_path / "out").read_text(encoding="utf-8") == expected


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdf(cli, tmp_path):
    assert cli("derive", "lecture", "R0", "-o", tmp_path / "one.pdf").status == 0
    assert cli("verify", "1 < 2", "--format", "pdf", "-o", tmp_path / "two").status == 0
    for name in ("one.pdf", "two"):
        assert (tmp_path / name).read_bytes().startswith(b"%PDF")


def test_csv(cli):
    ran = cli("derive", "database.csv", "R0", "stable_structure", "--format", "csv")
    first, _, third = csv.DictReader(io.StringIO(ran.out))
    assert ran.status == 0
    assert (first["model"], float(first["net_reproductive_rate"])) == ("first", 1.5)
    assert float(third["stable_structure[2]"]) == pytest.approx(1 / 3)
    assert third["net_reproductive_rate"] == first["reason"] == ""
    assert third["reason"]
    assert "notes" in first
    ran = cli("derive", "matrix.toml", "sensitivity", "--of", "R0", "--format", "csv")
    assert float(next(csv.DictReader(io.StringIO(ran.out)))["sensitivity[f]"]) == 0.25


@pytest.mark.slow
def test_a_step_makes_a_matrix_of_a_continuous_model(cli):
    """Where the matrix ends is symdemog's own choice, so the last digits are free."""
    ran = cli("derive", "continuous.toml", "r", "primitive", "--step", 2, "--format", "json")
    assert ran.value("growth_rate") == pytest.approx(0.1149345, rel=1e-6)
    assert sd.load("continuous.toml", step=2).step == 2


def test_digits(cli):
    ran = cli("derive", "matrix.toml", "lambda", "--digits", 30, "--format", "json")
    assert ran.json["quantities"]["finite_rate"]["digits"] == "1.07915619758884996227873318417"


def test_warnings_go_to_standard_error(cli, write):
    ran = cli("derive", write("a.toml", 'kind = "matrix"\nU = [[1.1]]\nF = [[1]]'), "lambda")
    assert ran.status == 0
    assert ran.err.strip()
    assert "2.1" in ran.out


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("derive lecture invasion_rate", 1),
        ("derive survivors.csv r", 1),
        ("derive no-such-example", 2),
        ("derive lecture no_such_quantity", 2),
        ("derive lecture --no-such-flag", 2),
        ("derive lecture --format no-such-format", 2),
        ("derive lecture --set no_such_parameter=1", 2),
        ("derive matrix.toml --set f=-1", 2),
        ("verify '1 = = 2'", 2),
        ("no-such-command", 2),
    ],
)
def test_failures(command, status, cli):
    ran = cli(*shlex.split(command))
    assert ran.status == status
    assert ran.err.strip()


@pytest.mark.slow
def test_a_refuted_claim_exits_with_1(cli):
    ran = cli("verify", "sqrt(x^2) = x", "--time-limit", 120, "--format", "json")
    (claim,) = ran.json["claims"]
    assert (ran.status, claim["id"], claim["verdict"]) == (1, "1", "refuted")
    assert {"at", "left", "right"} <= claim["counterexample"].keys()
    assert claim["suggestion"]["verdict"] in HOLDS


def test_an_undecided_claim_exits_with_3(cli):
    ran = cli("verify", UNDECIDABLE, "--time-limit", 0.001, "--format", "json")
    assert (ran.status, ran.json["claims"][0]["verdict"]) == (3, "undecided")


@pytest.mark.slow
def test_the_json_of_a_claim_file(cli):
    ran = cli("verify", "claims.toml", "--format", "json")
    claims = {claim["id"]: claim for claim in ran.json["claims"]}
    assert (ran.status, len(claims)) == (0, 7)
    for claim in claims.values():
        assert all(isinstance(claim[key], str) for key in ("method", "latex", "statement"))
    for name in ("erratum", "corrected-by-keys", "corrected-with-tolerance"):
        assert claims[name]["verdict"] == "refuted"
        assert claims[name]["corrected"]["verdict"] in HOLDS
    assert all(claims[name]["verdict"] in HOLDS for name in ("latex", "own-keys", "tolerance"))
    assert claims["definition"]["verdict"] == "definition"
    erratum = claims["erratum"]
    assert (erratum["equation"], erratum["note"], erratum["cause"]) == ("3", "A remark.", "authors")
    assert {"k", "n"} <= set(claims["own-keys"]["integers"])
    assert any("z" in condition for condition in claims["own-keys"]["assume"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("'sqrt(x^2) + Abs(y) = x + y' --assume 'x > 0' --assume 'y > 0'", 0),
        ("'sin(pi*n) = 0' --integer n", 0),
        ("'sin(pi*n) = 0'", 1),
        ("'-x^2 <= 0'", 0),
        ("'R0 = 2' --model matrix.toml --set f=8", 0),
        ("'R0 = 2' --model matrix.toml", 1),
        ("'R0 = 1.2' --model sites.csv --select site=south", 0),
        ("claims-models.toml", 0),
        ("claims-statements.toml", 0),
    ],
)
def test_verify(command, status, cli):
    ran = cli("verify", *shlex.split(command), "--time-limit", 120)
    assert ran.status == status, ran.out + ran.err


@pytest.mark.slow
def test_a_wrong_expansion_names_its_term(cli):
    ran = cli("verify", "exp(x) = 1 + x + x^2 + O(x^3)", "--time-limit", 120, "--format", "json")
    example = ran.json["claims"][0]["counterexample"]
    assert {"term", "order", "difference", "left", "right"} <= example.keys()


@pytest.mark.slow
def test_derive_checks_its_steps(cli):
    ran = cli("derive", "matrix.toml", "R0", "--check", "--format", "json")
    assert (ran.status, ran.value("net_reproductive_rate")) == (0, 1.25)
    assert ran.json["claims"]
    assert {claim["verdict"] for claim in ran.json["claims"]} <= {*HOLDS, "definition"}


@pytest.mark.slow
@pytest.mark.parametrize("command", ["verify 1<2", "simulate table.toml --steps 10000"])
def test_the_other_reports_have_the_formats_too(command, cli, tmp_path):
    assert cli(*command.split(), "--format", "text").out.strip()
    assert cli(*command.split(), "--format", "markdown").out.strip()
    assert r"\documentclass" in cli(*command.split(), "--format", "latex").out
    assert cli(*command.split(), "--output", tmp_path / "out.html").status == 0
    assert "<html" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert cli(*command.split(), "-o", tmp_path / "out.json").status == 0
    assert json.loads((tmp_path / "out.json").read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "quantity", "expected"),
    [
        ("table.toml --set b=3", "stochastic_growth_rate", 0.3436),
        ("matrix.toml stochastic_growth_rate", "stochastic_growth_rate", 0.0741),
        ("year1.csv year2.csv", "stochastic_growth_rate", 0.2219),
        ("year1.csv year2.csv --step 2", "stochastic_growth_rate", 0.111),
        ("lottery.toml", "invasion_rate", [0.0011, 0.0028]),
    ],
)
def test_simulate(arguments, quantity, expected, cli):
    command = ("simulate", *arguments.split(), "--steps", 100_000, "--format", "json")
    ran = cli(*command, "--seed", 1)
    assert ran.status == 0
    assert {"model", "notes"} <= ran.json.keys()
    assert {"standard_error", "latex"} <= ran.json["quantities"][quantity].keys()
    assert ran.value(quantity) == pytest.approx(expected, abs=1e-3)
    assert ran.value(quantity) == cli(*command, "--seed", 1).value(quantity)
    assert ran.value(quantity) != cli(*command).value(quantity)


@pytest.mark.slow
def test_generate_python(cli, tmp_path):
    def generated(arguments, name):
        path = tmp_path / f"{name}.py"
        assert cli("generate", *arguments.split(), "-o", path).status == 0
        return runpy.run_path(str(path))[name]

    assert generated("matrix.toml R0", "net_reproductive_rate")(0.25, 0.5, 8) == pytest.approx(2)
    both = generated("matrix.toml lambda sensitivity --of R0 --set s1=0.5 --name oak", "oak")
    assert both(0.25, 24)["finite_rate"] == pytest.approx(2)
    assert both(0.25, 24)["sensitivity.f"] == pytest.approx(0.25)
    assert generated("continuous.toml survivorship", "survivorship")(0.2, 1, 1, 5) == (
        pytest.approx(0.36787944117)
    )
    assert generated("table.toml R0 --census pre --name g", "g")(0.4, 2) == pytest.approx(2.5)
    assert "def " in cli("generate", "matrix.toml", "R0", "--language", "python").out


@pytest.mark.parametrize(("language", "file"), [("c", "a.c"), ("c", "a.h"), ("r", "a.R")])
def test_an_extension_chooses_the_language(language, file, cli, tmp_path):
    command = ("generate", "matrix.toml", "R0")
    assert cli(*command, "--output", tmp_path / file).status == 0
    assert (tmp_path / file).read_text(encoding="utf-8") == cli(
        *command, "--language", language
    ).out


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_generated_c(cli, write, tmp_path):
    cli("generate", "matrix.toml", "lambda", "--name", "oak", "-o", tmp_path / "oak.c")
    cli("generate", "matrix.toml", "stable_structure", "--name", "mix", "-o", tmp_path / "mix.c")
    main = """#include <stdio.h>
double oak(double, double, double);
int mix(double, double, double, double *);
int main(void) {
    double out[2];
    int status = mix(0.25, 0.5, 24, out);
    printf("%.9f %d %.9f", oak(0.25, 0.5, 24), status, 7 * out[0]);
}
"""
    sources = [write("main.c", main), tmp_path / "oak.c", tmp_path / "mix.c"]
    subprocess.run(["cc", "-std=c99", *sources, "-lm", "-o", tmp_path / "main"], check=True)
    assert subprocess.check_output([tmp_path / "main"]) == b"2.000000000 0 6.000000000"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_generated_r(cli, tmp_path):
    cli("generate", "matrix.toml", "lambda", "--name", "oak", "-o", tmp_path / "oak.R")
    script = 'source("oak.R"); cat(oak(0.25, 0.5, f = c(4, 24)))'
    assert subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path) == b"1 2"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "extension", "mark"),
    [
        ("lecture", "png", b"\x89PNG"),
        ("cohort.csv life_cycle --census pre", "svg", b"<svg"),
        ("matrix.toml elasticity --of R0 --by entry", "pdf", b"%PDF"),
        ("matrix.toml R0 --against f --between 1,6 --set s0=0.3", "png", b"\x89PNG"),
    ],
)
def test_plot(arguments, extension, mark, cli, tmp_path):
    for flag in ("-o", "--output"):
        path = tmp_path / f"figure{flag}.{extension}"
        assert cli("plot", *arguments.split(), flag, path).status == 0
        assert mark in path.read_bytes()[:1000]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the folders are those of Linux")
@pytest.mark.parametrize(
    ("variable", "folder"),
    [("SYMDEMOG_CACHE_DIR", "."), ("XDG_CACHE_HOME", "symdemog"), ("HOME", ".cache/symdemog")],
)
def test_where_machine_code_is_kept(variable, folder, tmp_path):
    script = (
        "import symdemog as sd; m = sd.load('table.toml'); "
        "f = sd.lambdify(m.parameters, sd.growth_rate(m)); "
        "print(f(0.4, [2] * 100_000)[-1].round(6))"
    )
    variables = {"SYMDEMOG_CACHE_DIR": None, "XDG_CACHE_HOME": None, variable: tmp_path}
    ran = python("-c", script, **variables, NUMBA_NUM_THREADS=1)
    assert ran.stdout.strip() == "0.253791", ran.stderr
    assert any(path.is_file() for path in (tmp_path / folder).rglob("*"))
