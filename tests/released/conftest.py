import math
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "files"


@pytest.fixture(autouse=True)
def among_the_stored_files(monkeypatch):
    monkeypatch.chdir(FILES)


def _differences(found, recorded, tolerance=1e-10, where=""):
    """Each place where `found` lacks or contradicts what was recorded. It may hold more keys."""
    if hasattr(found, "tolist"):
        found = found.tolist()
    if recorded == "...":
        return []
    if isinstance(recorded, dict) and isinstance(found, dict):
        if missing := recorded.keys() - found.keys():
            return [f"{where}: lacks {sorted(missing)}"]
        parts = [(key, found[key], part) for key, part in recorded.items()]
    elif isinstance(recorded, list) and isinstance(found, list) and len(found) == len(recorded):
        parts = [(i, found[i], part) for i, part in enumerate(recorded)]
    else:
        if type(recorded) is float and isinstance(found, int | float) and type(found) is not bool:
            zero = tolerance / 1000 if abs(recorded) < tolerance / 1000 else 0
            same = math.isclose(found, recorded, rel_tol=tolerance, abs_tol=zero)
        else:
            same = type(found) is type(recorded) and found == recorded
        return [] if same else [f"{where}: {found!r}, not {recorded!r}"]
    return [x for key, a, b in parts for x in _differences(a, b, tolerance, f"{where}[{key}]")]


@pytest.fixture
def differences():
    return _differences
