"""Runs checks in worker processes, each under a time limit.

The workers are plain subprocesses, not `multiprocessing` ones, which would run a script that
has no `__main__` guard again. They stay alive between claims.
"""

from __future__ import annotations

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
from typing import Any

import cloudpickle

from symdemog import limits
from symdemog.claims.checking import Judgement
from symdemog.claims.statements.statement import Finding, Statement
from symdemog.claims.worker import send
from symdemog.errors import InputError, SymdemogError

_START_SECONDS = 120
#: A worker stops by itself at the limit where it can, and is killed this much later.
_GRACE_SECONDS = 0.5
_MOST_WORKERS = 8

#: A statement, its time limit in seconds, and whether to look for a repair.
Job = tuple[Statement, float, bool]


class _Worker:
    def __init__(self) -> None:
        settings = {
            "PYTHONHASHSEED": "0",
            "OPENBLAS_NUM_THREADS": "1",
            "SYMPY_CACHE_SIZE": "20000",
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        }
        self.owner = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from symdemog.claims.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
        )
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        if self._next(monotonic() + _START_SECONDS) != "ready":
            self.stop()
            raise SymdemogError(f"Could not start {sys.executable} to check claims in.")

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe, suppress(Exception):
            while True:
                self._answers.put(pickle.load(pipe))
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
            assert self.process.stdin is not None
            self.process.stdin.close()

    def run(self, job: Job) -> Judgement | InputError:
        assert self.process.stdin is not None
        try:
            # cloudpickle carries a sampler that was defined in a notebook or a script.
            payload = cloudpickle.dumps(job)
        except (TypeError, pickle.PicklingError) as error:
            return InputError(f"The sampler cannot be sent to another process: {error}.")
        with suppress(OSError):
            send(self.process.stdin, payload)
        deadline, best = monotonic() + job[1] + _GRACE_SECONDS, None
        while not isinstance(answer := self._next(deadline), str):
            best = answer
        if answer != "done":
            self.stop()
        died = "the check ended abruptly, probably for lack of memory"
        reason = died if answer == "died" else f"no answer within the time limit of {job[1]:g} s"
        return best or Judgement(Finding("undecided", reason))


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


def run_all(jobs: Iterable[Job]) -> Iterator[Judgement | InputError]:
    """Each job's judgement, in order, on every core. Work starts while `jobs` is being read."""
    busy: set[_Worker] = set()

    def run(job: Job) -> Judgement | InputError:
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
