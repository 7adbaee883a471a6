"""Connects to a Dask cluster, or starts one on this machine."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread

import dask
from distributed import Client, LocalCluster

from pipelines.study.pool import Pool
from pipelines.study.version import HOME
from pipelines.study.worker import LOOPBACK
from plant.errors import InputError, NoResultError

CONNECT_TIMEOUT_S = 5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_FALSE_STARTS = 3  # for each process


@contextmanager
def remote_pool(address: str) -> Iterator[Pool]:
    with _dask_silenced():
        try:
            client = _connected(address)
        except Exception as error:  # Dask has many, for a bad address or a stranger behind it
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there "
                f"({str(error) or 'timed out'}). Check the address, as in tcp://HOST:8786, "
                "or leave it out to run on this machine."
            ) from None
        try:
            yield Pool(client, is_foreign=True)
        finally:
            with suppress(OSError):
                client.close()


def _connected(address: str) -> Client:
    """Dask's own timeout does not cover a port that is open but silent, as a web server's is."""
    client: Future[Client] = Future()

    def connect() -> None:
        try:
            client.set_result(Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    Thread(target=connect, daemon=True).start()
    return client.result(2 * CONNECT_TIMEOUT_S)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.profile.enabled": False,
    }
    with _dask_silenced(), dask.config.set(settings), ExitStack() as stack:
        cluster = LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            protocol="tcp://",
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        processes = _Processes(cluster.scheduler_address)
        stack.callback(processes.stop)
        processes.start(workers)
        yield Pool(client, is_foreign=False, tend=processes.replace_dead)


class _Processes:
    """Dask's own would import the user's script again, and so run its study again."""

    def __init__(self, scheduler: str) -> None:
        # With -P, a `pipelines` in the working folder does not hide ours.
        self._command = [sys.executable, "-P", "-m", "pipelines.study.worker", scheduler]
        self._running: list[subprocess.Popen[bytes]] = []
        self._false_starts = 0

    def start(self, count: int) -> None:
        paths = [path for path in sys.path if os.path.isabs(path)]  # noqa: PTH117
        paths = paths if str(HOME) in paths else [str(HOME), *paths]
        for _ in range(count):
            process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(paths)},
                # Ctrl-C is for the study, which then ends its workers.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._running.append(process)

    def replace_dead(self, joined: int) -> None:
        dead = [process for process in self._running if process.poll() is not None]
        self._false_starts = 0 if joined else self._false_starts + len(dead)
        if self._false_starts > _MOST_FALSE_STARTS * len(self._running):
            raise NoResultError("The workers die as they start. Check this machine's free memory.")
        for process in dead:
            process.communicate()
            self._running.remove(process)
        self.start(len(dead))

    def stop(self) -> None:
        for process in self._running:
            process.kill()
            process.communicate()


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """It logs tracebacks for what the study explains in a line."""
    logger = logging.getLogger("distributed")
    levels = {each: each.level for each in (logger, logger.getChild("client"))}
    for each in levels:
        each.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for each, level in levels.items():
            each.setLevel(level)
