"""Whole commands, beside the import of SymPy that none of them can avoid."""

import statistics

from measure import Cost, benchmark, command, python, timed

SYMPY = "`import sympy`"


@benchmark
def start_up():
    peer = python("-c", "import sympy")
    yield "`symdemog --help`", command("--help"), SYMPY, peer
    yield "`symdemog derive medfly`", command("derive", "medfly"), SYMPY, peer


@benchmark
def claims():
    from true_claims import TRUE_CLAIMS

    import symdemog as sd

    sd.verify("1 + x = x + 1")
    costs = [timed(lambda c=claim: sd.verify(c[0], assume=c[1]), 1) for claim in TRUE_CLAIMS]
    median = Cost(statistics.median(cost.seconds for cost in costs))
    yield f"The median of {len(costs)} true claims", median, SYMPY, python("-c", "import sympy")
