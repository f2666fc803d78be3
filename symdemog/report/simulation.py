"""`simulate`: growth rates in random environments, with standard errors."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from typing import Any

from symdemog import limits
from symdemog.errors import InputError, checks_keywords
from symdemog.expressions.nested import as_list
from symdemog.models.base import Model
from symdemog.quantities.registry import Formula, Quantity
from symdemog.report.formats import Report
from symdemog.report.writing.document import Block, Heading, Paragraph, Table


class Simulation(Report):
    """An estimate from `simulate`. It prints as a table; see also `latex`, `markdown` and `html`.

    Attributes:
        value: The estimate: a float or, for a lottery model, a pair with one for each species.
        standard_error: The estimate's, in the same shape.

    >>> import symdemog as sd
    >>> noise = {"log_variance": 0.01}
    >>> noisy = sd.LifeTable(mortality=0.1, fecundity=0.1, first_age=1, environment=noise)
    >>> estimate = sd.simulate(noisy, steps=10_000)
    >>> abs(estimate.value - 0.00045) < 4 * estimate.standard_error + 1e-5
    True
    """

    def __init__(
        self,
        model: Model,
        quantity: Quantity,
        found: Sequence[tuple[float, float]],
        steps: int,
        seed: int,
    ) -> None:
        self._model, self._quantity, self._found = model, quantity, found
        found = [(float(value), float(error)) for value, error in found]
        pair: Any = found[0] if len(found) == 1 else zip(*found, strict=True)
        self.value, self.standard_error = pair
        self._notes = [f"{steps:,} steps in 100 batches, with control variates; seed {seed}."]
        if (noise := model.environment) and (
            names := ", ".join(str(x) for x in noise.rates if x not in noise.normal)
        ):
            self._notes.append(f"Drawn as lognormal, so that a survival can exceed 1: {names}.")

    def _blocks(self) -> Iterator[Block]:
        labels = getattr(self._model, "species", [self._quantity.name])
        rows = []
        for label, (value, error) in zip(labels, self._found, strict=True):
            places = max(0, 1 - math.floor(math.log10(max(error, 1e-12))))
            rows.append([label, f"{value:.{places}f}", f"{error:.2g}"])
        title = self._quantity.name if len(rows) > 1 else "quantity"
        yield Heading(self._model.name)
        yield Table([title, "estimate", "standard error"], rows)
        yield from map(Paragraph, self._notes)

    def _data(self) -> dict[str, Any]:
        entry = {
            "value": self.value,
            "standard_error": self.standard_error,
            "latex": self._quantity.latex,
        }
        return {
            "model": self._model.name,
            "notes": self._notes,
            "quantities": {self._quantity.name: entry},
        }


@checks_keywords
def simulate(
    model: Model | Iterable[Model],
    quantity: str | Formula | None = None,
    *,
    steps: int = 2_000_000,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Estimate the `stochastic_growth_rate` or, for a lottery model, each `invasion_rate`.

    Args:
        model: A model with an environment, or a lottery model; or a list of them.
        quantity: What to estimate. A lottery model also has `coexistence_bound`.
        steps: The length of the run.
        seed: Of the random numbers. Each model has its own stream, so that no result depends on
            the number of workers.
        executor: Where to run a list of models; unless given, on every core.
        progress: Is called with the share done.

    Returns:
        A report with `value` and `standard_error`; for a list of models, a list of them.

    >>> import symdemog as sd
    >>> noise = {"log_variance": 0.01}
    >>> noisy = sd.LifeTable(mortality=0.1, fecundity=0.1, first_age=1, environment=noise)
    >>> round(sd.simulate(noisy, steps=100_000).value, 5)
    0.00045
    """
    # These load NumPy and numba.
    import numpy as np

    from symdemog.codegen.random_growth import BATCHES
    from symdemog.quantities.simulating import plan

    steps = limits.whole_number(steps, "steps", 100 * BATCHES, 10**12) // BATCHES * BATCHES
    models = as_list(model)
    if not models:
        raise InputError("Give a model to simulate; load makes one.")
    plans = [plan(each, quantity, steps) for each in models]
    tasks = [task for _, own in plans for task in own]
    seeds = np.random.SeedSequence(limits.whole_number(seed, "seed", 0, 2**63)).spawn(len(tasks))
    stopped, done, total = threading.Event(), 0, BATCHES * sum(task.runs for task in tasks)

    def tick(count: int = 1) -> None:
        nonlocal done
        if stopped.is_set():
            raise CancelledError
        done += count
        if progress:
            progress(done / total)

    pool = executor or ThreadPoolExecutor(limits.cores())
    # Another's executor may run in other processes, which `tick` cannot reach.
    own = () if executor else (tick,)
    futures = [pool.submit(task, stream, *own) for task, stream in zip(tasks, seeds, strict=True)]
    found = []
    try:
        for task, future in zip(tasks, futures, strict=True):
            found.append(future.result())
            tick(BATCHES * task.runs if executor else 0)
    finally:
        stopped.set()
        for future in futures:
            future.cancel()
        if not executor:
            pool.shutdown()
    results = iter(found)
    reports = [
        Simulation(each, wanted, [next(results) for _ in own], steps, seed)
        for each, (wanted, own) in zip(models, plans, strict=True)
    ]
    return reports[0] if isinstance(model, Model) else reports
