"""Run every derivation, or those named: python derivations/run.py [FOLDER [NAME…]]."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCRIPTS = [
    "lecture",
    "de_roos",
    "desharnais_cohen",
    "dewi_chesson_growth",
    "dewi_chesson_lottery",
    "own_model",
]

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/derivations")
    folder.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or SCRIPTS:
        print(f"{name} → {folder}", flush=True)
        with (folder / f"{name}.txt").open("w") as text:
            line, environment = (
                [sys.executable, HERE / f"{name}.py"],
                {**os.environ, "PYTHONUTF8": "1"},
            )
            subprocess.run(line, cwd=folder, env=environment, stdout=text, check=True)
