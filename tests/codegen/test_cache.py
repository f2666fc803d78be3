import os
import subprocess
import sys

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


def test_a_second_run_does_not_compile_unless_the_entry_is_corrupt(tmp_path):
    for process in [start(tmp_path), start(tmp_path)]:
        assert printed(process).startswith("10.0 27.0")
    assert printed(start(tmp_path)) == "10.0 27.0 2"
    entry, _ = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-40])
    assert printed(start(tmp_path)) == "10.0 27.0 1"


def test_a_folder_that_cannot_be_written(write):
    assert printed(start(write("file", "") / "cache")) == "10.0 27.0 0"
