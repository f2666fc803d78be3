"""Model files: TOML whose keys are a constructor's keywords."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from symdemog.errors import InputError, unknown_name
from symdemog.files.text import read_toml
from symdemog.models.base import Model
from symdemog.models.continuous import ContinuousModel
from symdemog.models.discrete import LifeTable, MatrixModel
from symdemog.models.populations.lottery import Lottery
from symdemog.models.populations.population import Community, Population

KINDS: dict[str, Callable[..., Model]] = {
    "continuous": ContinuousModel,
    "life-table": LifeTable,
    "matrix": MatrixModel,
    "population": Population,
    "community": Community,
    "lottery": Lottery,
    "stage-table": MatrixModel.from_stages,
}


def check_keys(content: Mapping[str, Any], known: Mapping[str, bool], where: str) -> None:
    """Refuse a key that is not `known`, and the lack of one that is marked as required."""
    for key in content:
        if key not in known:
            raise InputError(f"In {where}: {unknown_name('key', key, known)}")
    for key, required in known.items():
        if required and key not in content:
            raise InputError(f"In {where}: the key {key!r} is missing.")


def read_model(path: Path, **changes: Any) -> Model:
    return build_model(read_toml(path) | changes, path)


def build_model(keys: Any, path: Path) -> Model:
    """The model that these keys state. `path` names it, and any fault in it."""
    if not isinstance(keys, Mapping):
        raise InputError(f"In {path.name}: a model must be a table of keys.")
    content = dict(keys)
    kind, latex = content.pop("kind", None), content.pop("latex", {})
    if not isinstance(latex, Mapping):
        raise InputError(f"In {path.name}: latex must be a table that gives each name its LaTeX.")
    if kind is None:
        raise InputError(
            f"{path.name} does not say its kind; add kind = one of {', '.join(KINDS)}."
        )
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown_name("kind of model", str(kind), KINDS)
    keywords = inspect.signature(KINDS[kind]).parameters
    check_keys(content, {key: p.default is p.empty for key, p in keywords.items()}, path.name)
    parameters = content.get("parameters")
    for key in parameters if isinstance(parameters, dict) else ():
        if (
            key in keywords
            and len(key) > 1
            and not isinstance(content["parameters"][key], int | str)
        ):
            raise InputError(f"In {path.name}: {key} must come before the [parameters] line.")
    model = KINDS[kind](**{"name": path.stem, **content})
    return model.with_latex(latex) if latex else model
