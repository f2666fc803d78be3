import csv
import io
import json
import re

import numpy as np
import pytest

import symdemog as sd

CLEAN = [[0, 1.5, 2], [0.5, 0, 0], [0, 0.25, 0.5]]


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,2\n0.5,0,0\n0,0.25,0.5\n",
        '"","a","b","c"\n"a",0,1.5,2\n"b",0.5,0,0\n"c",0,0.25,0.5\n',
        '"","V1","V2","V3"\n"1",0,1.5,2\n"2",0.5,0,0\n"3",0,0.25,0.5\n',
        ",1,2,3\n1,0,1.5,2\n2,0.5,0,0\n3,0,0.25,0.5\n",
        "stage,1,2,3\n1,0,1.5,2\n2,0.5,0,0\n3,0,0.25,0.5\n",
        "0,1,2\n0,1.5,2\n0.5,0,0\n0,0.25,0.5\n",
        ",0,5,10\n0,0,1.5,2\n5,0.5,0,0\n10,0,0.25,0.5\n",
        "egg;young;adult\n0;1,5;2\n50%;0;0\n0;1/4;0,5\n",
        "A matrix,,,\n,,,\n,0,1.5,2\n,0.5,0,0\n,0,0.25,0.5\nSource: a survey,,,\n",
        "     [,1] [,2] [,3]\n[1,]  0.0 1.50  2.0\n[2,]  0.5 0.00  0.0\n[3,]  0.0 0.25  0.5\n",
        'id,matA\nx,"[0 1.5 2; 0.5 0 0; 0 0.25 0.5]"\n',
    ],
)
def test_a_matrix_as_people_save_it(write, text):
    assert np.array(sd.load(write("m.csv", text)).A, float).tolist() == CLEAN


def test_parts_in_separate_files(write):
    births = write("F.csv", "0,1.5,2\n0,0,0\n0,0,0\n")
    for first in ("0,0,0", "0,1.5,2"):
        model = sd.load(write("U.csv", first + "\n0.5,0,0\n0,0.25,0.5\n"), fertility=births)
        assert np.array(model.A, float).tolist() == CLEAN


def test_a_bad_record_gets_its_reason_and_the_rest_go_on(cli, write):
    text = "id,matA,matU,matF\na,[0 2 0.25 0.5],[NA NA NA NA],[NA NA NA NA]\n"
    text += "b,[0 2 -0.001 0.5],NA,NA\nc,[0 2 0.25 0.5],[0 0 0.25 0.5],[0 2 0 0]\n"
    ran = cli("derive", write("many.csv", text), "lambda", "R0", "--format", "csv")
    a, b, c = csv.DictReader(io.StringIO(ran.out))
    assert (ran.status, a["finite_rate"], a["net_reproductive_rate"]) == (0, "1.0", "")
    assert "matU has missing" in a["reason"] and "Row 2, column 1" in b["reason"]
    assert c["net_reproductive_rate"] == "1.0"


@pytest.fixture(scope="module")
def reference(published):
    return json.loads((published / "reference/public-data.json").read_text())


def computed(model, record):
    name, size = record["quantity"], len(model.stages)
    if name == "second_derivatives":
        second = model.evaluate(sd.sensitivity(model, order=2)[size, :]).reshape(size, size)
        return second * (np.array(model.A, float) != 0)
    if name in ("life_expectancy", "lifespan_variance"):
        starts = np.eye(size, dtype=int).tolist()[: np.size(record["value"])]
        cohorts = (sd.MatrixModel(U=model.U, start=start) for start in starts)
        return [each.evaluate(getattr(sd, name)(each)) for each in cohorts]
    if name == "keyfitz_entropy":
        U, state, alive = np.array(model.U, float), np.eye(size)[0], []
        visits = np.linalg.inv(np.eye(size) - U)
        by_stage = visits.sum(axis=0) @ ((1 - U.sum(axis=0)) * visits[:, 0]) / visits[:, 0].sum()
        assert model.evaluate(sd.keyfitz_entropy(model)) == pytest.approx(by_stage, rel=1e-10)
        # Rage's value differs from that: it takes the expectancy at the age of death and not at
        # its stage, and it stops at 1,000 ages.
        for _ in range(1001):
            alive.append(state.sum())
            state = U @ state
        l = np.array([x for x in alive[:-1] if x > 1e-200])
        return -np.diff(alive[: len(l) + 1]) @ (np.cumsum(l[::-1])[::-1] / l) / l.sum()
    options = {"initial": range(1, size + 1)} if "n0" in record.get("convention", "") else {}
    found = getattr(sd, name)(model, **options)
    return found if isinstance(found, bool) else model.evaluate(found)


@pytest.mark.slow
def test_published_matrices(published, reference):
    records = [r for r in reference if r["file"].startswith("matrices") and "*" not in r["file"]]
    files = {r["file"]: r["convention"] for r in records if r["quantity"] == "generation_time"}
    different = []
    for file, convention in files.items():
        path, births = published / "data" / file, re.match("F = (.*?);", convention)[1]
        options = {"births": births.replace("2..n", f"2-{path.read_text().count(chr(10)) - 1}")}
        model = sd.load(
            path,
            **({"fertility": str(path).replace(".csv", "_F.csv")} if "_F" in births else options),
        )
        for record in (
            r
            for r in records
            if r["file"] == file
            and hasattr(sd, r["quantity"].replace("second_derivatives", "sensitivity"))
        ):
            expected = np.array(record["value"], float)
            if not np.allclose(computed(model, record), expected, rtol=1e-8, atol=1e-11):
                different.append((file, record["quantity"]))
    # With several kinds of newborn, Rage follows the first alone; we weight all by their value.
    assert len(files) == 27 and different == [("matrices/teasel.csv", "demetrius_entropy")]


@pytest.mark.slow
def test_the_compadre_sample(cli, published, reference):
    names = ("finite_rate", "net_reproductive_rate", "generation_time", "replacement_time")
    ran = cli(
        "derive",
        published / "data/compadre/compadre_comadre_sample.csv",
        *names,
        "--format",
        "json",
    )
    rows = {row["model"]: row["quantities"] for row in ran.json}
    assert len(rows) == 300
    assert all(x["value"] is not None or x["reason"] for row in rows.values() for x in row.values())
    different = [
        (r["id"], r["quantity"], r["value"], rows[r["id"]][r["quantity"]])
        for r in reference
        if r["file"].startswith("compadre")
        and rows[r["id"]][r["quantity"]]["value"] != pytest.approx(r["value"], rel=1e-8, abs=1e-12)
    ]
    assert not different


def test_the_united_states_as_111_classes(published, reference):
    folder = published / "data/lifetables"
    matrix = sd.load(
        folder / "hmd_USA_fltper_1x1.txt",
        fertility=folder / "hfd_USAasfrRR.txt",
        year=1933,
        census="flow",
    )
    expected = {r["quantity"]: r["value"] for r in reference if str(r.get("id")) == "1933"}
    assert matrix.evaluate(sd.finite_rate(matrix)) == pytest.approx(
        expected["finite_rate"], rel=1e-6
    )
    values, slopes = matrix.evaluate([sd.reproductive_value(matrix), sd.sensitivity(matrix)])
    assert slopes.shape == (111, 111) and np.isfinite(slopes).all() and not values[60:].any()
    row = expected["sensitivity_first_row"]
    assert slopes[0, : min(len(row), 100)] == pytest.approx(row[:100], rel=1e-3)


def test_the_loggerhead_from_its_stages(published):
    built = sd.load(published / "data/lifetables/loggerhead_crowder1994_stages.csv")
    peer = sd.load(published / "data/matrices/loggerhead_crowder1994_rebuilt.csv")
    assert built.evaluate(built.A) == pytest.approx(peer.evaluate(peer.A), rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "stage,young,old,Remarks\nyoung,0,2,checked\nold,0.5,0.25,checked\n",
        "stage,young,old\nyoung,0,2\nold,0.5,0.25\nTotal,0.5,2.25\n",
        "stage,young,old,Total\nyoung,0,2,2\nold,0.5,0.25,0.75\nTotal,0.5,2.25,2.75\n",
    ],
)
def test_remarks_and_totals_are_no_entries(write, text):
    model = sd.load(write("matrix.csv", text))
    assert model.stages == ("young", "old")
    assert model.evaluate(model.A).tolist() == [[0, 2], [0.5, 0.25]]
    assert "left out" in model.notes[0]


def test_a_matrix_that_has_lost_its_last_row_is_refused(write):
    with pytest.raises(sd.InputError, match="not square"):
        sd.load(write("matrix.csv", "stage,a,b,c\na,0,2,5\nb,0.5,0.2,0\n"))
