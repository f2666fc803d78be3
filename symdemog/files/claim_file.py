"""Claims as users give them: in a claim file, or as keywords in Python."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp

from symdemog.claims.claim import TIME_LIMIT, Claim
from symdemog.claims.statements.definitions import define
from symdemog.claims.statements.reading import read_statement
from symdemog.claims.statements.statement import Statement
from symdemog.errors import InputError, unknown_name
from symdemog.expressions.nested import as_list
from symdemog.expressions.walks import free
from symdemog.files.load import EXAMPLES, load
from symdemog.files.model_file import build_model, check_keys
from symdemog.files.text import read_toml
from symdemog.models.base import Model
from symdemog.notation.parser import Names, to_expression
from symdemog.quantities.claim_names import at_model, model_names, optional_names

_SHARED = ("assume", "integers", "define", "model", "values", "time_limit")
_STATED = ("states", "latex")
_OWN = ("id", *_STATED, "tolerance", "corrected", "note", "equation", "definition", "cause")
_SIMULATED = sp.Symbol("simulated_rate")
_CAUSES = ("authors", "scan", "unknown")


def _simulated(model: Model, rng: Any) -> dict[str, tuple[float, float]]:
    from symdemog.quantities.simulating import plan  # It loads numba.

    return {_SIMULATED.name: plan(model, None, 2_000_000)[1][0](rng)}


def _merged(outer: Mapping[str, Any], inner: Mapping[str, Any]) -> dict[str, Any]:
    """Inner keys add to the outer lists and tables, and replace the other keys."""
    keys = {**outer, **{key: value for key, value in inner.items() if value is not None}}
    for key in ("assume", "integers"):
        keys[key] = as_list(outer.get(key)) + as_list(inner.get(key))
    for key in ("define", "values"):
        tables = [side.get(key) or {} for side in (outer, inner)]
        if not all(isinstance(table, Mapping) for table in tables):
            raise InputError(f"{key} must give each name a formula.")
        keys[key] = {**tables[0], **tables[1]}
    return keys


def _read(keys: Mapping[str, Any], names: Names) -> Statement:
    return read_statement(
        keys["states"] if "states" in keys else f"{keys['latex']}$",
        define(keys.get("define") or {}, names),
        assume=keys.get("assume") or (),
        integers=keys.get("integers") or (),
        tolerance=keys.get("tolerance"),
        sampler=keys.get("sampler"),
    )


class ClaimReader:
    """Turns keys into claims. Models are looked for beside the claim file, and loaded once."""

    def __init__(self, folder: Path | None = None, inline: Mapping[str, Any] = {}) -> None:
        self._folder, self._inline = folder, inline
        self._models: dict[Any, Any] = {}

    def _model(self, keys: Mapping[str, Any]) -> tuple[Model | None, Any]:
        source, values = keys.get("model"), keys.get("values") or {}
        if source is None:
            if values:
                raise InputError("values are for a model's parameters, but no model is named.")
            return None, {}
        key = (source if isinstance(source, str) else id(source), str(values))
        if key not in self._models:
            if isinstance(source, str):
                if source in self._inline:
                    source = build_model(self._inline[source], Path(source))
                elif self._folder and (source not in EXAMPLES or (self._folder / source).is_file()):
                    source = self._folder / source
            model = source if isinstance(source, Model) else load(source)
            model = model.with_values(values) if values else model
            self._models[key] = model, model_names(model)
        return self._models[key]

    def entry(self, keys: Mapping[str, Any], default_id: str) -> Claim:
        """Return the claim that these keys state, with its correction if it has one."""
        if ("states" in keys) == ("latex" in keys):
            raise InputError("A claim needs one of the keys states and latex.")
        model, names = self._model(keys)
        statement = _read(keys, names)
        asserts = not (keys.get("definition") or statement.sampler or ":=" in statement.signs)
        if model and asserts and (short := optional_names(statement, model)):
            statement = _read(keys, {**names, **short})
        if model and _SIMULATED in free(sp.Tuple(*statement.sides)):
            statement = replace(statement, sampler=partial(_simulated, model), points=3)
        if keys.get("definition"):
            statement = replace(statement, signs=(":=",) * len(statement.signs))
        limit = to_expression(keys.get("time_limit", TIME_LIMIT), "time_limit")
        if not (limit.is_Rational and limit > 0):
            raise InputError("time_limit must be a positive number of seconds.")
        if keys.get("cause", _CAUSES[0]) not in _CAUSES:
            raise unknown_name("cause", str(keys["cause"]), _CAUSES)
        name = str(keys.get("id", default_id))
        return Claim(
            name,
            at_model(statement, model) if model else statement,
            float(limit),
            str(keys.get("equation", "")),
            str(keys.get("note", "")),
            str(keys.get("cause", "")),
            self._correction(keys, name),
        )

    def _correction(self, keys: Mapping[str, Any], name: str) -> Claim | None:
        if (given := keys.get("corrected")) is None:
            return None
        own = dict(given) if isinstance(given, Mapping) else {"states": given}
        check_keys(own, (*_SHARED, *_STATED, "tolerance", "sampler"), "corrected")
        kept = (*_SHARED, "equation", "sampler", *(() if own.keys() & _STATED else _STATED))
        inherited = {key: value for key, value in keys.items() if key in kept}
        return self.entry(_merged(inherited, own), f"{name}-corrected")


def read_claims(path: Path, given: Mapping[str, Any]) -> tuple[str, list[Claim]]:
    """Return the file's title and claims. `given` keys add to the file's own, and win over them."""
    content = read_toml(path)
    if "kind" in content:
        raise InputError(
            f"{path.name} is a model, not a claim file; derive --check checks its derivations."
        )
    check_keys(content, (*_SHARED, "title", "models", "claim"), path.name, required=["claim"])
    claims, title = content.pop("claim"), str(content.pop("title", path.stem))
    if not (claims and isinstance(claims, list) and all(isinstance(x, dict) for x in claims)):
        raise InputError(f"In {path.name}: each claim starts with the line [[claim]].")
    if not isinstance(inline := content.pop("models", {}), dict):
        raise InputError(f"In {path.name}: each model starts with a line such as [models.fly].")
    reader, entries = ClaimReader(path.parent, inline), dict[str, Claim]()
    for number, claim in enumerate(claims, 1):
        where = f"{path.name}, claim {claim.get('id', number)}"
        check_keys(claim, _SHARED + _OWN, where)
        try:
            entry = reader.entry(_merged(_merged(content, claim), given), str(number))
        except InputError as error:
            raise InputError(f"In {where}: {error}") from None
        if entries.setdefault(entry.id, entry) is not entry:
            raise InputError(f"In {path.name}: two claims have the id {entry.id!r}.")
    return title, list(entries.values())
