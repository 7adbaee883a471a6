"""A local worker's process: `python -m pipelines.study.worker ADDRESS`."""

import asyncio
import logging
import os
import sys
from threading import Thread

LOOPBACK = "127.0.0.1"


def _exit_with_the_study() -> None:
    """The study holds the other end of standard input, which closes however the study ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(scheduler: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set(
        {"distributed.worker.http.routes": [], "distributed.worker.profile.enabled": False}
    )
    async with Worker(
        scheduler,
        nthreads=1,
        host=LOOPBACK,
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    Thread(target=_exit_with_the_study, daemon=True).start()
    logging.disable()  # a run's warnings travel in its design.json
    logging.captureWarnings(True)
    asyncio.run(_serve(sys.argv[1]))
