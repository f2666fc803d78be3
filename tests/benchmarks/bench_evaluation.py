"""Proved values, beside version 0.1.0, which proved none."""

import os

from measure import Cost, benchmark, python, timed

RELEASE = "version 0.1.0"
DERIVE = """
import sys, symdemog as sd
print(sd.derive(sd.ContinuousModel(mortality=sys.argv[1], fecundity=sys.argv[2])))
"""
WITHOUT_CLOSED_FORMS = [
    ("siler(0.5, 0.4, 0.01, 0.001, 0.1)", "a*exp(-a/10)"),
    ("weibull(10, 1.5)", "gamma_shaped(5, 2.5, 3, 1)"),
]
#: Serapias cordigera (Pellegrino and Bellusci 2014), from COMPADRE. Its parents are very old.
SURVIVAL = [
    [0.011, 0.124, 0.018, 0.108],
    [0.245, 0, 0, 0],
    [0, 0.273, 0.223, 0.251],
    [0.412, 0.497, 0.678, 0.672],
]
BIRTHS = [[0] * 4, [0, 0, 2.5158444740168e-05, 0], [0] * 4, [0] * 4]


@benchmark
def evaluation():
    import symdemog as sd

    if release := os.environ.get("SYMDEMOG_RELEASE"):
        line = ("-m", "symdemog", "derive", "medfly")
        # In turns, since the machine's speed drifts by more than they differ.
        turns = [[python(*line, repeat=1, using=x) for x in (None, release)] for _ in range(10)]
        new, old = (min(own, key=lambda cost: cost.seconds) for own in zip(*turns, strict=True))
        yield "`symdemog derive medfly`", new, RELEASE, old
        for formulas in WITHOUT_CLOSED_FORMS:
            new, old = (python("-c", DERIVE, *formulas, repeat=2, using=x) for x in (None, release))
            yield f"`derive`, with a hazard `{formulas[0]}`", new, RELEASE, old

    def cost(name):
        def work():
            model = sd.MatrixModel(U=SURVIVAL, F=BIRTHS)
            model.evaluate(getattr(sd, name)(model))

        return timed(work)

    others = "r R0 T T_c T_R e0 stable_structure reproductive_value damping_ratio elasticity"
    peer = Cost(sum(cost(name).seconds for name in others.split()))
    yield (
        "`demetrius_entropy` of an orchid's matrix",
        cost("demetrius_entropy"),
        "ten other quantities",
        peer,
    )
