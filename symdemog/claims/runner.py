"""Runs checks in worker processes, each under a time limit.

The workers are plain subprocesses, not `multiprocessing` ones, which would run a script that
has no `__main__` guard again. They stay alive between claims.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import IO, Any

import cloudpickle

from symdemog import limits
from symdemog.claims.finding import Finding, fault
from symdemog.claims.statements.statement import Statement
from symdemog.errors import InputError, SymdemogError

_START_SECONDS = 120
#: A worker stops by itself at the limit where it can, and is killed this much later.
_GRACE_SECONDS = 0.5
_MOST_WORKERS = 8
#: Ctrl-C is for the parent to handle, even while the worker is still importing SymPy.
_SCRIPT = """import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
from symdemog.claims.worker import serve; serve()"""

#: A statement, its time limit in seconds, and whether it is taken as new, as `check` explains.
Job = tuple[Statement, float, bool]
Answer = Finding | InputError


class _Worker:
    """One process. Its messages are answers, or the words "ready" and "done"."""

    def __init__(self) -> None:
        settings = {
            "PYTHONHASHSEED": "0",
            "OPENBLAS_NUM_THREADS": "1",
            "SYMPY_CACHE_SIZE": "20000",
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        }
        self.owner = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SCRIPT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
        )
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        assert self.process.stdin and self.process.stdout
        self._jobs = self.process.stdin
        threading.Thread(target=self._listen, args=[self.process.stdout], daemon=True).start()
        if self._next(monotonic() + _START_SECONDS) != "ready":
            self.stop()
            raise SymdemogError(f"Could not start {sys.executable} to check claims in.")

    def _listen(self, pipe: IO[bytes]) -> None:
        try:
            # A worker that is killed leaves no message, or a part of one.
            with pipe, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._answers.put(pickle.load(pipe))
        except Exception as error:
            self._answers.put(fault(error))
        self._answers.put("died")

    def _next(self, deadline: float) -> Any:
        try:
            return self._answers.get(timeout=min(1e6, max(0, deadline - monotonic())))
        except queue.Empty:
            return "late"

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self._jobs.close()

    def run(self, job: Job) -> Answer:
        """Return the last answer that the worker gives before it is done, dies or is too late."""
        try:
            # cloudpickle carries a sampler that was defined in a notebook or a script.
            payload = cloudpickle.dumps(job)
        except (TypeError, pickle.PicklingError) as error:
            return InputError(f"The sampler cannot be sent to another process: {error}.")
        with suppress(OSError):
            self._jobs.write(pickle.dumps(payload))
            self._jobs.flush()
        deadline, best = monotonic() + job[1] + _GRACE_SECONDS, None
        while not isinstance(answer := self._next(deadline), str):
            best = answer
        if answer != "done":
            self.stop()
        died = "the check ended abruptly, probably for lack of memory"
        reason = died if answer == "died" else f"no answer within the time limit of {job[1]:g} s"
        return best or Finding("undecided", reason)


_idle: list[_Worker] = []


@atexit.register
def _stop_idle() -> None:
    for worker in _idle:
        if worker.owner == os.getpid():
            worker.stop()


def _borrow() -> _Worker:
    with suppress(IndexError):
        while True:
            worker = _idle.pop()
            if worker.owner == os.getpid() and worker.process.poll() is None:
                return worker
    return _Worker()


def run_all(jobs: Iterable[Job]) -> Iterator[Answer]:
    """Yield each job's answer, in order. Work starts, on every core, while `jobs` is being read."""
    busy: set[_Worker] = set()

    def run(job: Job) -> Answer:
        worker = _borrow()
        busy.add(worker)
        result = worker.run(job)
        busy.discard(worker)
        _idle.append(worker)
        return result

    pool = ThreadPoolExecutor(min(limits.cores(), _MOST_WORKERS))
    try:
        yield from pool.map(run, jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in list(busy):
            worker.stop()
