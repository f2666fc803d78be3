"""One ledger of claims for each source. Verdicts are computed on each run, never stored."""

from pathlib import Path

LEDGERS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
