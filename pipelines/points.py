"""One stack: at given working points, or at its stand-alone optimum."""

import logging
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plant import nacl
from plant.case import Case
from plant.errors import InputError, NoResultError
from plant.inputs.wording import refusal
from plant.maths import Array
from plant.points import COLUMNS, read_points
from plant.stack.ports import Waters
from plant.stack.simulator import Failure, Simulator
from plant.stack.standalone import standalone_optimum, working_points

_log = logging.getLogger("redplant")


def stack_table(case: Case, points: Any = None) -> dict[str, Array]:
    """`points` is a file, a mapping of the five input columns, or rows of five numbers."""
    if points is None:
        return asdict(standalone_optimum(case))
    is_file = isinstance(points, str | PathLike)
    rows, place = (read_points(Path(points)), f"{points}, ") if is_file else (_rows(points), "")
    _refuse_outside_range(case, rows, place)
    simulator, inlets = Simulator(case), Waters(*rows.T[:4])
    simulated = simulator.at_current(inlets, rows[:, 4])

    failed = np.flatnonzero(simulated.failure)
    most_a = simulator.respond(inlets[failed], 0.0).current_a
    problems = [
        f"{place}point {row + 1}: {Failure(simulated.failure[row]).cause}"
        + (f" (at most {limit_a:.5g} A). Lower current_a." if np.isfinite(limit_a) else ".")
        for row, limit_a in zip(failed, most_a, strict=True)
    ]
    if problems:
        is_input = simulated.failure.max() <= Failure.OVERLOAD
        raise refusal(problems) if is_input else NoResultError(str(refusal(problems)))
    flows_m3_h, stack = rows[:, :2], case.stack
    outside = (flows_m3_h < 0.999 * stack.min_flow_m3_h) | (
        flows_m3_h > 1.001 * stack.max_flow_m3_h
    )
    if numbers := [str(row + 1) for row in np.flatnonzero(outside.any(axis=1))]:
        listed = ", ".join(numbers[:10]) + f" and {len(numbers) - 10} more" * (len(numbers) > 10)
        _log.warning(f"{place}points outside the stack's velocity range: {listed}.")
    table = asdict(working_points(case, inlets, simulated))
    return table | {"current_a": rows[:, 4]}


def _rows(points: Any) -> Array:
    wanted = f"Points need the columns {', '.join(COLUMNS)}"
    try:
        if isinstance(points, Mapping) or hasattr(points, "columns"):
            points = np.column_stack(np.broadcast_arrays(*(points[name] for name in COLUMNS)))
        rows = np.atleast_2d(np.array(points, dtype=float))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{wanted}, as numbers ({error}).") from None
    if rows.ndim != 2 or rows.shape[1] != len(COLUMNS):
        raise InputError(f"{wanted}; these have the shape {rows.shape}.")
    is_sound = np.isfinite(rows).all(axis=1) & (rows[:, :4] > 0).all(axis=1) & (rows[:, 4] >= 0)
    if not is_sound.all():
        raise InputError(
            f"point {np.argmin(is_sound) + 1}: flows and concentrations must be above 0, "
            "and the current 0 or more."
        )
    return rows


def _refuse_outside_range(case: Case, rows: Array, place: str) -> None:
    if case.model.has("activity") or case.model.has("real_properties"):
        outside = np.flatnonzero((rows[:, 2] > nacl.MAX_MOL_L) | (rows[:, 3] < nacl.MIN_MOL_L))
        problems = [
            f"{place}point {row + 1}: the rigorous physics has NaCl's properties only from "
            f"{1000 * nacl.MIN_MOL_L:g} mM to {nacl.MAX_MOL_L:g} M. Stay within that."
            for row in outside
        ]
        if problems:
            raise refusal(problems)
