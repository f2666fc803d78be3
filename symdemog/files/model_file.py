"""Model files: TOML whose keys are a constructor's keywords."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from symdemog.errors import InputError, unknown_name
from symdemog.files.text import read_toml
from symdemog.models.base import Model
from symdemog.models.continuous import ContinuousModel
from symdemog.models.discrete import LifeTable, MatrixModel
from symdemog.models.populations.lottery import Lottery
from symdemog.models.populations.population import Community, Population

#: What builds each `kind` of model file.
KINDS: dict[str, Callable[..., Model]] = {
    "continuous": ContinuousModel,
    "life-table": LifeTable,
    "matrix": MatrixModel,
    "population": Population,
    "community": Community,
    "lottery": Lottery,
    "stage-table": MatrixModel.from_stages,
}


def check_keys(
    content: Mapping[str, Any], known: Collection[str], where: str, required: Collection[str] = ()
) -> None:
    """Refuse a key that is not `known`, and the lack of one that is `required`."""
    for key in content:
        if key not in known:
            raise InputError(f"In {where}: {unknown_name('key', key, known)}")
    for key in required:
        if key not in content:
            raise InputError(f"In {where}: the key {key!r} is missing.")


def read_model(path: Path, **changes: Any) -> Model:
    """Return a model file's model. Those `changes` that are not None replace its keys."""
    return build_model(read_toml(path) | {k: x for k, x in changes.items() if x is not None}, path)


def build_model(keys: Any, path: Path) -> Model:
    """Return the model that these keys state. `path` names it, also in any error."""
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
    required = [key for key, p in keywords.items() if p.default is p.empty]
    check_keys(content, keywords, path.name, required)
    parameters = content.get("parameters")
    for key, value in parameters.items() if isinstance(parameters, dict) else ():
        if key in keywords and len(key) > 1 and not isinstance(value, int | str):
            raise InputError(f"In {path.name}: {key} must come before the [parameters] line.")
    model = KINDS[kind](**{"name": path.stem, **content})
    return model.with_latex(latex) if latex else model
