"""The process in which claims are checked, so that a hard one can be stopped."""

from __future__ import annotations

import gc
import os
import pickle
import signal
import sys
from typing import IO, Any

MEMORY_BYTES = 4 * 2**30


def send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        limit = MEMORY_BYTES if hard == resource.RLIM_INFINITY else min(hard, MEMORY_BYTES)
        resource.setrlimit(resource.RLIMIT_AS, (limit, hard))


def serve() -> None:
    """Answer each job on standard input with judgements, and then "done"."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a sampler prints must not get mixed into the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    _limit_memory()
    from symdemog.claims.checking import Judgement, check
    from symdemog.claims.statements.statement import Finding
    from symdemog.errors import InputError

    # Otherwise every collection walks all of SymPy again.
    gc.freeze()
    gc.set_threshold(20_000)
    send(answers, "ready")
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        answered = False
        try:
            for judgement in check(*pickle.loads(job)):
                send(answers, judgement)
                answered = True
        except InputError as error:
            send(answers, InputError(str(error)))
        except Exception as error:
            reason = (
                "it needs too much memory"
                if isinstance(error, MemoryError)
                else f"the check failed ({type(error).__name__}: {error})"
            )
            if not answered:
                send(answers, Judgement(Finding("undecided", reason)))
        send(answers, "done")
