import os
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

import symdemog as sd
from symdemog.codegen import cache, compiler, kernels
from symdemog.evaluation import stepping

SCRIPT = """
import symdemog as sd
functions = [sd.lambdify(["x"], text) for text in ("x^2 + 1", "x^3")]
hits = sum(len(f._batch(fallbacks=False).stats.cache_hits) for f in functions)
print(*(f(3) for f in functions), hits)
"""


def start(folder):
    environment = {**os.environ, "SYMDEMOG_CACHE_DIR": str(folder)}
    line = [sys.executable, "-W", "error", "-c", SCRIPT]
    return subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, text=True)


def printed(process):
    return process.communicate()[0].strip()


def test_machine_code_is_restored_from_its_entry(monkeypatch, tmp_path):
    monkeypatch.setenv("SYMDEMOG_CACHE_DIR", str(tmp_path))
    for hits in 0, 1:
        monkeypatch.setattr(compiler, "_compiled", {})
        function = sd.lambdify(["x"], "x^2 + 7")
        assert function(3) == 16
        assert len(function._batch(fallbacks=False).stats.cache_hits) == hits


@pytest.mark.slow
def test_a_second_run_does_not_compile_unless_the_entry_is_corrupt(tmp_path):
    for process in [start(tmp_path), start(tmp_path)]:
        assert printed(process).startswith("10.0 27.0")
    assert printed(start(tmp_path)) == "10.0 27.0 2"
    entry, _ = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-40])
    assert printed(start(tmp_path)) == "10.0 27.0 1"


@pytest.mark.slow
def test_a_folder_that_cannot_be_written(write):
    assert printed(start(write("file", "") / "cache")) == "10.0 27.0 0"


def test_the_folder_is_the_platforms_unless_a_variable_names_another(monkeypatch, tmp_path):
    def kept_in(folder):
        cache.store("key", tmp_path)
        return (tmp_path / folder / "key").is_file()

    monkeypatch.delenv("SYMDEMOG_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    if sys.platform == "linux":
        monkeypatch.setenv("HOME", str(tmp_path / "home"))
        assert kept_in("home/.cache/symdemog")
    # As on Windows, where platformdirs heeds no XDG variable.
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "platform")
    assert kept_in("platform")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert kept_in("xdg/symdemog")
    monkeypatch.setenv("SYMDEMOG_CACHE_DIR", str(tmp_path / "own"))
    assert kept_in("own")


KERNEL_FILES = [x for x in Path(kernels.__file__).parent.glob("*.py") if x.stem != "__init__"]
OTHER_FILES = [
    Path(x.__file__) for x in (stepping, compiler, compiler.stack, compiler.straightening)
]


@pytest.mark.parametrize("file", sorted(KERNEL_FILES + OTHER_FILES), ids=lambda file: file.stem)
def test_the_key_changes_with_each_source_of_machine_code(monkeypatch, file):
    toolchain, read = compiler._toolchain.__wrapped__, Path.read_bytes
    before = toolchain()
    monkeypatch.setattr(Path, "read_bytes", lambda x: read(x) + (b"#" if x == file else b""))
    assert toolchain() != before
