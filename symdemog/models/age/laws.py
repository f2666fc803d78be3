"""Named laws, which a model's formulas may call: `two_level(0.02, 9, 9)`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.calculus.sums import summate
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import dummy, free
from symdemog.notation import printing
from symdemog.notation.operations import FormulaError, KnownFunction, scalar

Law = Callable[..., sp.Expr]
_RISE, _FALL, _FLOOR = sp.Integer(6), sp.Integer(8), sp.Rational(1, 9)


@dataclass(frozen=True)
class Setting:
    """What a law knows of the model that calls it."""

    age: sp.Symbol
    first_age: sp.Expr
    #: Takes a condition on the law's arguments, and the message for when it fails.
    require: Callable[[sp.Basic, str], None]
    #: Takes a warning.
    warn: Callable[[str], None]


class LateRate(Named):
    """The second level of `two_level`."""

    meaning = "The later death rate is the one that gives the stated lifetime"


def two_level(at: Setting, early: sp.Expr, switch: sp.Expr, lifetime: sp.Expr) -> sp.Expr:
    """Mortality `early` before the age `switch`, then the level that gives this `lifetime`."""
    count, k = switch - at.first_age, dummy("k")
    at.require(count >= 0, "The age at which mortality switches cannot precede the first age.")
    at.require(sp.And(early >= 0, early < 1), "The early death rate must be from 0 up to 1.")
    spent = summate((1 - early) ** k, k, sp.S.Zero, count, Facts()).value
    survivors = (1 - early) ** count
    at.require(
        lifetime >= spent + survivors,
        "This early death rate cannot give the stated lifetime: life is longer even if all die "
        "at the switch. Raise the rate or the lifetime, or switch sooner.",
    )
    late = survivors / (lifetime - spent)
    late = LateRate("δ_late", r"\delta_{\mathrm{late}}", late) if free(late) else late
    return sp.Piecewise((early, at.age < switch), (late, True))


def _mature(at: Setting, maturity: sp.Expr, *branches: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    at.require(maturity >= at.first_age, "The age at maturity cannot precede the first age.")
    return sp.Piecewise((0, at.age < maturity), *branches)


def uniform(at: Setting, maturity: sp.Expr) -> sp.Expr:
    """Fecundity 1 from `maturity` on."""
    return _mature(at, maturity, (1, True))


def semelparous(at: Setting, maturity: sp.Expr) -> sp.Expr:
    """Fecundity 1 at `maturity` alone."""
    return _mature(at, maturity, (1, at.age < maturity + 1), (0, True))


def _rising(at: Setting, maturity: sp.Expr, rise: sp.Expr) -> tuple[sp.Expr, sp.Basic]:
    at.require(rise >= 1, "Fecundity must rise over one age or more.")
    return (at.age - maturity + 1) / rise, at.age < maturity + rise


def asymptotic(at: Setting, maturity: sp.Expr, rise: sp.Expr = _RISE) -> sp.Expr:
    """Fecundity that climbs to 1 in `rise` equal steps from `maturity`, and stays there."""
    return _mature(at, maturity, _rising(at, maturity, rise), (1, True))


def triangular(
    at: Setting,
    maturity: sp.Expr,
    rise: sp.Expr = _RISE,
    fall: sp.Expr = _FALL,
    floor: sp.Expr = _FLOOR,
) -> sp.Expr:
    """As `asymptotic`, then down to `floor` in `fall` equal steps."""
    at.require(fall >= 1, "Fecundity must fall over one age or more.")
    past = at.age - maturity - rise + 1
    falling = 1 - (1 - floor) * past / fall, at.age < maturity + rise + fall
    return _mature(at, maturity, _rising(at, maturity, rise), falling, (floor, True))


def constant(at: Setting, level: sp.Expr) -> sp.Expr:
    return level


def gompertz(at: Setting, initial: sp.Expr, ageing: sp.Expr) -> sp.Expr:
    return initial * sp.exp(ageing * at.age)


def makeham(at: Setting, level: sp.Expr, initial: sp.Expr, ageing: sp.Expr) -> sp.Expr:
    return level + gompertz(at, initial, ageing)


def weibull(at: Setting, scale: sp.Expr, shape: sp.Expr) -> sp.Expr:
    at.require(sp.And(scale > 0, shape > 0), "A Weibull hazard needs a positive scale and shape.")
    return shape / scale**shape * at.age ** (shape - 1)


def siler(
    at: Setting,
    infant: sp.Expr,
    decline: sp.Expr,
    level: sp.Expr,
    initial: sp.Expr,
    ageing: sp.Expr,
) -> sp.Expr:
    return gompertz(at, infant, -decline) + makeham(at, level, initial, ageing)


def gamma_gompertz(at: Setting, initial: sp.Expr, ageing: sp.Expr, variance: sp.Expr) -> sp.Expr:
    """A Gompertz hazard times a frailty with this variance."""
    at.require(variance >= 0, "The variance of frailty cannot be negative.")
    hazard = gompertz(at, initial, ageing)
    return hazard / (1 + variance * (hazard - initial) / ageing)


def piecewise_constant(at: Setting, level: sp.Expr, *ages_and_levels: sp.Expr) -> sp.Expr:
    """The first level, then each age at which it changes, and the new level."""
    if len(ages_and_levels) % 2:
        raise FormulaError("write piecewise_constant(level, age, level, …)")
    ages, levels = ages_and_levels[::2], (level, *ages_and_levels[1::2])
    for earlier, later in pairwise((0, *ages)):
        at.require(later >= earlier, "The ages of piecewise_constant must rise.")
    return sp.Piecewise(
        *((x, at.age < age) for x, age in zip(levels, ages, strict=False)), (levels[-1], True)
    )


def exponential(at: Setting, peak: sp.Expr, decay: sp.Expr, start: sp.Expr = sp.S.Zero) -> sp.Expr:
    return _since(at, start, peak * sp.exp(-decay * (at.age - start)))


def gamma_shaped(
    at: Setting, total: sp.Expr, shape: sp.Expr, scale: sp.Expr, start: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """`total` births, spread after `start` as a gamma density."""
    at.require(sp.And(scale > 0, shape > 0), "A gamma shape needs a positive shape and scale.")
    since = at.age - start
    return _since(
        at,
        start,
        total * since ** (shape - 1) * sp.exp(-since / scale) / (sp.gamma(shape) * scale**shape),
    )


def window(at: Setting, level: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    at.require(end >= start, "A window cannot end before it starts.")
    return _since(at, start, sp.Piecewise((level, at.age < end), (0, True)))


def _since(at: Setting, start: sp.Expr, formula: sp.Expr) -> sp.Expr:
    at.require(start >= 0, "Fecundity cannot start before birth.")
    return formula if start == 0 else sp.Piecewise((0, at.age < start), (formula, True))


CONTINUOUS = (
    *(constant, gompertz, makeham, weibull, siler, gamma_gompertz, piecewise_constant),
    *(exponential, gamma_shaped, window),
)
#: The families of Dewi and Chesson (2003).
DISCRETE = (two_level, uniform, asymptotic, triangular, semelparous)


def signature(law: Law) -> inspect.Signature:
    """The arguments as users write them."""
    arguments = list(inspect.signature(law).parameters.values())[1:]
    return inspect.Signature([x.replace(annotation=x.empty) for x in arguments])


def _age_as_argument(law: Law, arguments: Sequence[sp.Basic], age: sp.Symbol) -> str:
    """A warning for `gompertz(a, b)`, where a is the age and no parameter; else nothing."""
    given = list(map(printing.formula, arguments))
    if age.name not in given:
        return ""
    own = [*signature(law).parameters, *["level"] * len(given)]
    mended = (name if text == age.name else text for text, name in zip(given, own, strict=False))
    return (
        f"In {law.__name__}({', '.join(given)}), {age} is the age, and not a parameter. Give the "
        f"parameter another name, as in {law.__name__}({', '.join(mended)})."
    )


def names(laws: tuple[Law, ...], at: Setting) -> Mapping[str, KnownFunction]:
    """The laws, for the parser. Those of the other kind of model say where they belong."""

    def call(law: Law, *arguments: sp.Basic) -> sp.Expr:
        if law not in laws:
            kind = "continuous models" if law in CONTINUOUS else "life tables"
            own = ", ".join(x.__name__ for x in laws)
            raise FormulaError(f"{law.__name__} is a law for {kind}; write a formula, or use {own}")
        try:
            signature(law).bind(*arguments)
        except TypeError:
            raise FormulaError(f"write {law.__name__}{signature(law)}") from None
        if warning := _age_as_argument(law, arguments, at.age):
            at.warn(warning)
        return law(at, *map(scalar, arguments))

    return {law.__name__: KnownFunction(partial(call, law)) for law in (*CONTINUOUS, *DISCRETE)}
