"""Run the benchmarks named on the command line, or all, and print each beside its peer."""

import os
import sys
from importlib import import_module
from pathlib import Path

from measure import BENCHMARKS

if __name__ == "__main__":
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sys.path.append(str(Path(__file__).parent.parent))
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        import_module(path.stem)
    print("| Work | Cost | Peer | Its cost | Ratio |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        for work, ours, peer, theirs in BENCHMARKS[name]():
            ratio = theirs.seconds / ours.seconds
            verdict = f"{ratio:,.{int(ratio < 20)}f}× faster"
            verdict = verdict if ratio > 1 else f"{1 / ratio:.1f}× its time"
            print(f"| {work} | {ours} | {peer} | {theirs} | {verdict} |", flush=True)
