"""Times the four routes side by side, to tell the network's gain from the groups'.

python -m benchmarks.routes [--limit SECONDS] [--physics paper] [--plot FILE]
"""

import argparse
import math
from pathlib import Path

from benchmarks.measuring import Run, case_path, print_machine, print_table, timed_design
from pipelines.report import svg
from pipelines.report.axes import Axis
from pipelines.report.charts import MARKERS, Series, line_chart
from plant.casefile import load_case
from surrogate.cache import SurrogateCache

ROUTES = {
    "(a) full, stacks": ("full", "stacks"),
    "(b) network, stacks": ("surrogate", "stacks"),
    "(c) full, groups": ("full", "groups"),
    "(d) network, groups": ("surrogate", "groups"),
}
FULL, DEFAULT = "(c) full, groups", "(d) network, groups"
SIZES = {
    4: ("example", {}),
    10: ("scenario1", {}),
    20: ("twenty", {}),
    1000: ("large", {}),
    10_000: ("large", {"high.flow": "20000 m3/h", "low.flow": "20000 m3/h", "max_stacks": 10_000}),
}
Runs = dict[tuple[int, str], Run]


def measure(physics: str, limit_s: float) -> Runs:
    runs = {}
    for size, (name, overrides) in SIZES.items():
        for label, (model, superstructure) in ROUTES.items():
            if size <= 20 or superstructure == "groups":
                options = (f"--model={model}", f"--superstructure={superstructure}")
                settings = overrides | {"physics": physics, "cells": 100}
                runs[size, label] = timed_design(
                    name, settings, *options, f"--time-limit={limit_s}"
                )
    return runs


def report(physics: str, runs: Runs, training_s: tuple[float, float]) -> None:
    def row(size: int, label: str, run: Run) -> list[object]:
        document, timings_s = run.document, run.document["timings_s"]
        is_cut = document["search"]["ending"] == "time limit"
        return [
            f"{size:,}",
            label,
            f"{run.seconds:.1f}" + " (hit its limit)" * is_cut,
            f"{timings_s['search']:.1f}",
            f"{timings_s['bound'] + timings_s['confirming_bound']:.1f}",
            f"{run.seconds / runs[size, DEFAULT].seconds:.1f}",
            f"{run.peak_mb:,.0f}",
            f"{document['stacks']:,}",
            f"{document['npv_usd']:,.0f}",
            f"{100 * document['bound']['gap_share_of_sales']:.2f}",
        ]

    print(f"### {physics.capitalize()} physics\n")
    header = ["Candidates", "Route", "Wall, s", "Search, s", "Bound, s", "Times (d)", "Peak, MB"]
    rows = (row(*key, run) for key, run in runs.items())
    print_table([*header, "Stacks", "NPV, USD", "Gap, %"], rows)
    repaid = {
        label[:3]: math.ceil(
            sum(training_s) / max(runs[20, label].seconds - runs[20, DEFAULT].seconds, 1e-3)
        )
        for label in (next(iter(ROUTES)), FULL)
    }
    print(
        f"Sampling took {training_s[0]:.0f} s, and training and testing {training_s[1]:.0f} s. "
        "At 20 candidates, the solves that repay this are:",
        "; ".join(f"{solves} against {label}" for label, solves in repaid.items()) + ".\n",
        flush=True,
    )


def chart(physics: str, runs: Runs) -> svg.Drawing:
    series = []
    for label, marker in zip(ROUTES, MARKERS, strict=True):
        sizes = [size for size, route in runs if route == label]
        series.append(
            Series(label, sizes, [runs[size, label].seconds for size in sizes], marker=marker)
        )
    axes = Axis("Candidate stacks", log=True), Axis("Wall time, s", log=True)
    return line_chart(f"{physics.capitalize()} physics", series, *axes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=420, help="seconds for each search")
    parser.add_argument("--physics", nargs="+", default=["paper", "rigorous"])
    parser.add_argument("--plot", type=Path, default=Path("docs/images/benchmark.svg"))
    arguments = parser.parse_args()
    print_machine()
    charts = []
    for physics in arguments.physics:
        # A saved network remembers how long it took, so a cached one serves as well as a new one.
        training = (
            SurrogateCache().get(load_case(case_path("twenty"), {"physics": physics})).training
        )
        runs = measure(physics, arguments.limit)
        report(physics, runs, (training.sampling_s, training.training_s + training.testing_s))
        charts.append(chart(physics, runs))
    arguments.plot.write_text(svg.panels("Wall time of each route", charts, 2).svg, "utf-8")


if __name__ == "__main__":
    main()
