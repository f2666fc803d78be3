"""Your own model, from its file to a checked derivation and a function for R."""

from pathlib import Path

import symdemog as sd

bird = sd.load(Path(__file__).with_suffix(".toml"))
derivation = sd.derive(bird, "lambda", "R0", "elasticity")
print(derivation)
Path("songbird.html").write_text(derivation.html(), encoding="utf-8")

assert derivation.check()
assert sd.verify("R0 = s0 * (f1 + s1 * f2 / (1 - s2))", model=bird)
sd.plot(bird, "life_cycle").savefig("songbird-life-cycle.png")
sd.plot(bird, "lambda", against="s2", between=(0.3, 0.9)).savefig("songbird-lambda.png")

source = sd.generate(bird.parameters, sd.finite_rate(bird), language="r", name="songbird_lambda")
Path("songbird.R").write_text(source, encoding="utf-8")
