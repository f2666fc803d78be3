"""The options of the quantity that is differentiated."""

from functools import partial

import pytest

import symdemog as sd

STEP = 1e-6


def plant(f=4.0):
    return sd.MatrixModel(U=[[0, 0], [0.25, 0.5]], F=[[0, "f"], [0, 0]], parameters={"f": f})


def difference(quantity, **options):
    up, down = (x.evaluate(quantity(x, **options)) for x in (plant(4 + STEP), plant(4 - STEP)))
    return pytest.approx((up - down) / (2 * STEP), rel=1e-6)


@pytest.mark.parametrize(
    ("quantity", "options"),
    [
        (sd.keyfitz_delta, {"initial": [1, 9]}),
        (sd.inertia, {"initial": [3, 1]}),
        (sd.birth_rate, {"rate": 0.2}),
        (sd.growth_series, {"form": "delta"}),
    ],
)
def test_they_pass_by_keyword_and_by_partial(quantity, options):
    model = plant()
    by_keyword = sd.sensitivity(model, of=quantity.__name__, **options)["f"]
    assert model.evaluate(by_keyword) == difference(quantity, **options)
    assert sd.sensitivity(model, of=partial(quantity, **options))["f"] == by_keyword


def test_by_entry_on_the_command_line_and_in_claims(cli, write):
    path = write("plant.csv", "0,4\n0.25,0.5\n")
    flags = ["--of", "keyfitz_delta", "--initial", "1,9", "--format", "json"]
    ran = cli("derive", path, "sensitivity", *flags)
    assert ran.value("sensitivity")[0][1] == difference(sd.keyfitz_delta, initial=[1, 9])
    assert any("initial = 1, 9" in note for note in ran.json["notes"])
    slope = plant().evaluate(sd.sensitivity(plant(), of="keyfitz_delta", initial=[1, 9])["f"])
    assert sd.verify(f"Derivative(keyfitz_delta([1, 9]), f) ~= {slope:.9f}", model=plant())


def test_the_order_is_the_derivatives_own_if_it_has_one(cli):
    def elasticity(*others):
        flags = ["--of", "growth_series", "--order", "1", "--format", "json"]
        return cli("derive", "type-ii", "elasticity", *others, *flags).value("elasticity")["b"]

    model = sd.load("type-ii")
    by_order = [sd.elasticity(model, of="growth_series", order=n)["b"] for n in (1, 2)]
    first, second = model.evaluate(by_order)
    assert (elasticity(), elasticity("sensitivity")) == (first, second)
    assert first != second


def test_an_option_that_the_quantity_lacks_is_refused():
    with pytest.raises(sd.InputError, match="'initial' does not apply to net_reproductive_rate"):
        sd.sensitivity(plant(), of="R0", initial=[1, 2])
