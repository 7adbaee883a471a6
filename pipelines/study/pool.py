"""Runs tasks on a cluster's workers, one on each at a time.

A task is tied to its worker. So two never share a process, which the solvers cannot bear, and a
worker's death counts against the one task that it was running.
"""

import pickle
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from threading import Event
from typing import Any

from distributed import Client, Future, KilledWorker

from pipelines.study.jobs import Failure, Task, attempt
from pipelines.study.version import code_version
from plant.errors import InputError, NoResultError
from plant.inputs.wording import log

MOST_DEATHS = 3
PATIENCE_S = 60.0  # with no worker at all
_POLL_S = 0.25
_REPLY_TIMEOUT_S = 60
# Dask's scheduler unpickles a task's function, and need not have redplant: so it gets builtins.
_RUN = "__import__('pickle').loads(work)()"
_VERSION = "__import__('importlib').import_module('pipelines.study.version').code_version()"


class Pool:
    def __init__(
        self, client: Client, is_foreign: bool, tend: Callable[[int], None] = lambda joined: None
    ) -> None:
        """`tend` is called often, with the number of workers that have joined."""
        self._client, self._is_foreign, self._tend = client, is_foreign, tend
        self._faults: dict[str, str] = {}  # by worker; empty for one that is fit
        self._running: dict[str, tuple[Task, Future]] = {}
        self._queue: deque[Task] = deque()
        self._deaths: Counter[str] = Counter()
        self._news = Event()
        self._alone_since: float | None = None

    @property
    def vacancies(self) -> int:
        # One task waits here, so that a worker need not wait while a result is stored.
        return len(self._idle()) + 1 - len(self._queue)

    def submit(self, task: Task) -> None:
        if task.announcement:
            log.info(task.announcement)
        self._queue.append(task)

    def finished(self) -> list[tuple[Task, Any]]:
        """Waits a moment for results. Each is the task's own, or a Failure."""
        try:
            self._dispatch()
            self._news.wait(_POLL_S)
            self._news.clear()
            self._call_roll()
            results = [result for worker in list(self._running) if (result := self._result(worker))]
            self._dispatch()
        except (OSError, CancelledError) as error:
            raise self._scheduler_lost() from error
        return results

    def _idle(self) -> list[str]:
        return [w for w, fault in self._faults.items() if not fault and w not in self._running]

    def _dispatch(self) -> None:
        for worker in self._idle()[: len(self._queue)]:
            if self._client.status != "running":
                raise self._scheduler_lost()
            task = self._queue.popleft()
            work = pickle.dumps(partial(attempt, task.work))
            future = self._client.submit(eval, _RUN, {"work": work}, workers=[worker], pure=False)
            future.add_done_callback(lambda _: self._news.set())
            self._running[worker] = task, future

    def _result(self, worker: str) -> tuple[Task, Any] | None:
        task, future = self._running[worker]
        if worker in self._faults:
            if not future.done():
                return None
            try:
                result = self._client.sync(_awaited, future, callback_timeout=_REPLY_TIMEOUT_S)
            except TimeoutError:  # the worker may have died with the result; the roll will tell
                return None
            except (KilledWorker, CancelledError):
                return self._bereaved(worker)
            except Exception as error:
                result = Failure(f"The worker {worker} could not start the run: {error!r}")
            del self._running[worker]
            return task, result
        return self._bereaved(worker)

    def _bereaved(self, worker: str) -> tuple[Task, Failure] | None:
        task, future = self._running.pop(worker)
        future.release()
        self._deaths[task.key] += 1
        if self._deaths[task.key] >= MOST_DEATHS:
            cause = f"{MOST_DEATHS} workers died on this run, perhaps for lack of memory."
            return task, Failure(cause)
        log.warning(f"The worker {worker} is gone. Its run starts again.")
        self._queue.appendleft(task)
        return None

    def _call_roll(self) -> None:
        if self._client.status != "running":
            raise self._scheduler_lost()
        present, known = self._client.nthreads(callback_timeout=_REPLY_TIMEOUT_S), self._faults
        self._tend(len(present))
        self._faults = {w: known[w] if w in known else self._fault(w) for w in present}
        faults = [fault for fault in self._faults.values() if fault]
        if faults and len(faults) == len(present):
            raise InputError(f"No worker of the cluster can run the study. {faults[0]}")
        for worker, fault in self._faults.items():
            if fault and worker not in known:
                log.warning(f"{fault} It is left out.")
        if present:
            self._alone_since = None
        elif self._is_foreign:
            self._wait_for_workers()

    def _fault(self, worker: str) -> str:
        if not self._is_foreign:
            return ""
        version = self._client.run(eval, _VERSION, {}, workers=[worker], on_error="return")[worker]
        if version == code_version() or isinstance(version, OSError):  # it has just left
            return ""
        lack = "has another version of redplant" if isinstance(version, str) else "lacks redplant"
        return f"The worker {worker} {lack}: install this one there, and restart it."

    def _wait_for_workers(self) -> None:
        advice = f"Start some with: dask worker {self._client.scheduler.address} --nthreads 1"
        if self._alone_since is None:
            self._alone_since = time.monotonic()
            log.warning(f"The cluster has no workers; waiting {PATIENCE_S:g} s for one. {advice}")
        elif time.monotonic() - self._alone_since > PATIENCE_S:
            raise NoResultError(f"The cluster has had no workers for {PATIENCE_S:g} s. {advice}")

    def _scheduler_lost(self) -> NoResultError:
        return NoResultError("The connection to the Dask scheduler is lost.")


async def _awaited(future: Future) -> Any:
    return await future
