"""How a study scales with its workers and its rows. Prints a Markdown table.

    python -m benchmarks.study_scaling [--points 100]

It sweeps the membrane price of the large case. Run it on a quiet machine with two cores or more.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
CASE = ROOT / "data" / "cases" / "large.yaml"


@dataclass(frozen=True)
class Sweep:
    seconds: float
    own_mb: float  # the peak of the study's own process
    total_mb: float  # the peak of it and its workers together
    trained: int
    table: str


def sweep(folder: Path, name: str, points: int, workers: int) -> Sweep:
    print(f"{name}: {points} points on {workers} workers", file=sys.stderr)
    prices = f"economics.membrane_price=1..4 USD/m2:{points}"
    options = ["--out", str(folder / name), "--vary", prices, "--workers", str(workers)]
    began, own_bytes, total_bytes = time.perf_counter(), 0, 0
    study = psutil.Popen(
        [sys.executable, "-m", "redplant", "study", str(CASE), *options],
        cwd=ROOT,
        env=os.environ | {"REDPLANT_CACHE": str(folder / "cache")},
        stdout=subprocess.PIPE,
        text=True,
    )
    while study.poll() is None:
        with suppress(psutil.Error):
            sizes = [process.memory_info().rss for process in (study, *study.children())]
            own_bytes, total_bytes = max(own_bytes, sizes[0]), max(total_bytes, sum(sizes))
        time.sleep(0.2)
    seconds, summary = time.perf_counter() - began, study.communicate()[0]
    trained = re.search(r"Networks trained: (\d+)", summary)
    if study.returncode or not trained:
        sys.exit(f"The study failed.\n{summary}")
    table = (folder / name / "study.csv").read_text("utf-8")
    return Sweep(seconds, own_bytes / 1e6, total_bytes / 1e6, int(trained[1]), table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=100, help="of the sweep (default: 100)")
    points = parser.parse_args().points
    few = max(points // 10, 2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # The first starts from an empty cache, and so takes the training out of the others' times.
        cold = sweep(folder, "cold", few, workers=2)
        two = sweep(folder, "two", points, workers=2)
        one = sweep(folder, "one", points, workers=1)
        short = sweep(folder, "short", few, workers=1)
    by_rows = f"{points} rows against {few}, one worker"
    ratios = [
        (f"Time of {points} rows, one worker against two", one.seconds, two.seconds, "s"),
        (f"Time, {by_rows}", one.seconds, short.seconds, "s"),
        (f"Peak memory of the study's process, {by_rows}", one.own_mb, short.own_mb, "MB"),
        (f"Peak memory with its worker, {by_rows}", one.total_mb, short.total_mb, "MB"),
    ]
    print("| Measure | Values | Ratio |\n|---|---|---|")
    for measure, first, second, unit in ratios:
        print(f"| {measure} | {first:,.0f} and {second:,.0f} {unit} | {first / second:.2f} |")
    trained = sum(each.trained for each in (cold, two, one, short))
    print(f"| Networks trained in all four sweeps, from an empty cache | {trained} | |")
    is_same = one.table == two.table
    print(f"| study.csv with one worker and with two | {'identical' if is_same else 'DIFFERS'} | |")
    print(f"\n{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}.")
    sys.exit(0 if is_same else 1)


if __name__ == "__main__":
    main()
