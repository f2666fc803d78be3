import symdemog as sd


def test_a_sampler_states_a_theorem_about_an_iteration():
    def iterate(rng):
        b, d, size = rng.uniform(0.1, 1), rng.uniform(0.1, 0.9), 1.0
        for _ in range(30):
            size += (b - d) * size
        return {"b": b, "d": d, "N": size}

    assert sd.verify("N = (1 + b - d)^30", sampler=iterate).verdict == "confirmed"
    assert sd.verify("N = exp(30*(b - d))", sampler=iterate).verdict == "refuted"


def test_a_simulation_is_judged_by_its_standard_error():
    def simulate(rng):
        d = rng.uniform(0.1, 0.5)
        ages = rng.geometric(d, 20_000)
        return {"d": d, "mean": (ages.mean(), ages.std() / len(ages) ** 0.5)}

    assert sd.verify("mean = 1/d", sampler=simulate)
    assert sd.verify("mean = 1/d - 1", sampler=simulate).counterexample["standard_error"] > 0


def test_an_error_in_the_sampler_is_reported_as_no_fault_of_symdemog():
    verdict = sd.verify("x = 1", sampler=lambda rng: {"x": 1 / 0})
    assert verdict.verdict == "undecided"
    assert verdict.method == "the check failed (ZeroDivisionError: division by zero)"
