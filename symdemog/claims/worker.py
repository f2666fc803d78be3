"""The process in which claims are checked, so that a hard one can be stopped."""

import gc
import os
import pickle
import sys
from typing import Any

from symdemog.claims.checking import check
from symdemog.claims.finding import Finding, fault
from symdemog.errors import InputError

if sys.platform == "linux":
    import resource

MEMORY_BYTES = 4 * 2**30


def serve() -> None:
    """Answer each job on standard input with ever better findings, and then "done"."""
    # What a sampler prints must not get mixed into the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    if sys.platform == "linux":
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        limit = MEMORY_BYTES if hard == resource.RLIM_INFINITY else min(hard, MEMORY_BYTES)
        resource.setrlimit(resource.RLIMIT_AS, (limit, hard))
    # Otherwise every collection walks all of SymPy again.
    gc.freeze()
    gc.set_threshold(20_000)
    send("ready")
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        job = pickle.load(sys.stdin.buffer)
        try:
            for finding in check(*pickle.loads(job)):
                send(finding)
        except InputError as error:
            send(InputError(str(error)))
        except MemoryError:
            send(Finding("undecided", "it needs too much memory"))
        except Exception as error:
            # This replaces any finding sent before.
            send(fault(error))
        send("done")
