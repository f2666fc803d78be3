"""`verify`: statements, claim files and ledgers, checked."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from symdemog.claims.claim import Claim, Progress, check_claims
from symdemog.errors import InputError, checks_keywords, unknown_name
from symdemog.files.claim_file import ClaimReader, read_claims
from symdemog.papers import LEDGERS
from symdemog.report.verdicts import Verdict, Verdicts


@checks_keywords
def verify(
    *claims: Any,
    assume: Iterable[Any] | str = (),
    integers: Iterable[Any] | str = (),
    define: Mapping[str, Any] | None = None,
    model: Any = None,
    tolerance: Any = None,
    sampler: Callable[[Any], Mapping[str, Any]] | None = None,
    time_limit: float | None = None,
) -> Any:
    """Check statements, claim files or ledgers; with none, every ledger.

    Args:
        *claims: Each is a statement (text, LaTeX, a SymPy relation or a pair of sides), the path of
            a claim file, or a ledger's name.
        assume: Conditions on the symbols, such as "0 < d < 1".
        integers: The symbols that are whole numbers. The others are real.
        define: Formulas by name, or by a head such as "l(x)".
        model: A model, or what `load` takes. The claims may name its quantities and parameters.
        tolerance: The largest absolute difference that an equation allows.
        sampler: For a theorem about an iteration or a simulation. It takes a NumPy random generator
            and returns values by name, each a number or a pair (estimate, standard error).
        time_limit: Seconds for each claim, 10 unless given.

    Returns:
        For one statement a verdict, which is true only if that is proved or confirmed. For anything
        else a sequence of verdicts.

    >>> import symdemog as sd
    >>> sd.verify("Sum(x*d*(1-d)^(x-1), (x, 1, oo)) = 1/d", assume=["0 < d < 1"]).verdict
    'proved'
    >>> sd.verify("sqrt(x^2) = x").counterexample
    {'at': {'x': '-1'}, 'left': '1', 'right': '-1'}
    """
    keys = {key: value for key, value in locals().items() if key != "claims" and value is not None}
    listed = [part for claim in claims for part in (claim if isinstance(claim, list) else [claim])]
    verdicts = run(listed if claims else list(LEDGERS), keys)
    alone = len(claims) == 1 and not isinstance(claims[0], list) and claim_file(claims[0]) is None
    return verdicts[0] if alone else verdicts


def claim_file(source: Any) -> Path | None:
    """The file that `source` names, or None if it is a statement."""
    if isinstance(source, os.PathLike):
        return Path(source)
    if not isinstance(source, str):
        return None
    if source in LEDGERS and not os.path.isfile(source):  # noqa: PTH113
        return LEDGERS[source]
    if source.lower().endswith(".toml") or os.path.isfile(source):  # noqa: PTH113
        return Path(source).expanduser()
    if re.fullmatch(r"[\w-]+", source):
        raise unknown_name("ledger or file", source, LEDGERS)
    return None


def run(
    sources: Sequence[Any], keys: Mapping[str, Any], progress: Progress | None = None
) -> Verdicts:
    titles, reader = [], ClaimReader()
    paths = [claim_file(source) for source in sources]

    def entries() -> Iterator[Claim]:
        for number, (source, path) in enumerate(zip(sources, paths, strict=True), 1):
            if path is None:
                yield reader.entry({**keys, "states": source}, str(number))
                continue
            if "sampler" in keys:
                raise InputError("A sampler goes with a statement, not with a claim file.")
            title, found = read_claims(path, keys)
            titles.append(title)
            for entry in found:
                yield replace(entry, id=f"{path.stem}:{entry.id}") if len(sources) > 1 else entry

    verdicts = [Verdict(checked) for checked in check_claims(entries(), progress)]
    only_ledgers = all(path in LEDGERS.values() for path in paths)
    return Verdicts(
        verdicts, titles[0] if len(sources) == len(titles) == 1 else "", echo=not only_ledgers
    )
