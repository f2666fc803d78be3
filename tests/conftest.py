import contextlib
import functools
import io
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import Phase, settings

import symdemog as sd
from symdemog.cli import main

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("quick")
os.environ["SYMDEMOG_TRACEBACK"] = "1"
# Workers already fill the cores, and BLAS threads that wait for one are very slow.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["SYMDEMOG_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def fly():
    return sd.load("medfly")


@pytest.fixture(scope="session")
def published():
    """The folder that holds data/ and reference/."""
    folder = os.environ.get("SYMDEMOG_TEST_DATA")
    if not folder:
        pytest.skip("SYMDEMOG_TEST_DATA does not name a folder of published data")
    return Path(folder)


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding))
        return path

    return write


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def value(self, quantity):
        return self.json["quantities"][quantity]["value"]


@pytest.fixture
def cli():
    def run(*arguments):
        out, err = io.StringIO(), io.StringIO()
        redirected = contextlib.redirect_stdout(out), contextlib.redirect_stderr(err)
        with redirected[0], redirected[1], pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        return Ran(stopped.value.code, out.getvalue(), err.getvalue())

    return run


@pytest.fixture(scope="session")
def ledger():
    return functools.cache(sd.verify)
