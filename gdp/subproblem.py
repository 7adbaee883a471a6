"""The GDP's nonlinear subproblems. One compiled model serves them all, through its bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from gdp.blocks import StackBlock
from gdp.candidate import Candidate, Slots
from gdp.ipopt import CompiledNlp
from gdp.limits import Limit
from gdp.ranges import pump_sets
from plant.case import WATERS, Case
from plant.maths import Array

_IPOPT_OPTIONS = {
    "tol": 1e-6,
    "constr_viol_tol": 1e-8,
    # The objective is in dollars, so only the scaled tolerance means anything for the duals.
    "dual_inf_tol": 1e12,
    "compl_inf_tol": 1e12,
    "acceptable_compl_inf_tol": 1e12,
    "max_iter": 300,
    "min_refinement_steps": 0,  # a step is still refined if its residual is large
    # Starts are good, and should not be pushed far from where they are.
    "mu_init": 1e-2,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
}


@dataclass(frozen=True)
class Freedom:
    """What a solve may change. The candidate's own pumps and number of groups are always kept."""

    stacks: tuple[Array, Array] | None = None  # ranges; None keeps the candidate's counts
    closed: NDArray[np.bool_] | None = None  # in the order of `pipe_shares`
    corrected: bool = False  # whether the block is shifted to match the simulator at the start


class Subproblems:
    """Takes the model apart: afterwards it is of no use as a GDP."""

    def __init__(self, case: Case, model: Any, stack: StackBlock, limit: Limit) -> None:
        self._case, self._stack = case, stack
        self._slots = slots = Slots(case, model, stack)
        self.candidates = len(model.groups)
        self.solves = self.failures = 0

        # Simple rows become bounds, and choosing "absent" frees the rows of "exists".
        model.whole_stacks.deactivate()
        for group, unit in model.exists.items():
            for water in WATERS:
                model.inlet_m3_h[water, group].setlb(unit.least_velocity[water].lb)
            unit.least_velocity.deactivate()
            unit.some_stacks.deactivate()
        for choice in model.component_objects((pyo.LogicalConstraint, model.exists_or_not.ctype)):
            choice.deactivate()
        for disjunct in list(model.component_objects(model.exists.ctype, descend_into=False)):
            model.reclassify_component_type(disjunct, pyo.Block)
            if disjunct is not model.exists:
                for block in disjunct.values():
                    block._deactivate_without_fixing_indicator()
        for index in slots.corrections:
            slots.variables[index].unfix()

        self._nlp = nlp = CompiledNlp(model, limit, _IPOPT_OPTIONS, stack.has_long_rows)
        self._used = np.flatnonzero([nlp.has(variable) for variable in slots.variables])
        self._columns = np.array([nlp.index(slots.variables[index]) for index in self._used])
        self._lower, self._upper = np.array([v.bounds for v in slots.variables], dtype=float).T
        self._group_rows = [
            [nlp.row(row) for row in unit.component_data_objects(pyo.Constraint, active=True)]
            for unit in model.exists.values()
        ]
        self._pump_rows = [nlp.row(row) for row in model.pump_capacity.values()]

    def solve(self, start: Candidate, freedom: Freedom) -> Candidate | None:
        """The local optimum from this start, or None if Ipopt reaches none."""
        slots, nlp, count = self._slots, self._nlp, start.count
        values = np.clip(slots.vector(start), self._lower, self._upper)
        lower, upper = self._lower.copy(), self._upper.copy()
        row_lower, row_upper = nlp.row_lower.copy(), nlp.row_upper.copy()

        def hold(index: Any, value: Any = None) -> None:
            lower[index] = upper[index] = values[index] if value is None else value

        absent = slice(count, None)
        for own in (slots.inlets[:, absent], slots.results[:, absent], slots.inner[absent]):
            hold(own)
        hold(np.setdiff1d(slots.pipes(self.candidates), slots.pipes(count)), 0)
        hold(slots.size)
        hold(slots.pumps)
        hold(slots.corrections)
        free_rows = [row for rows in self._group_rows[absent] for row in rows]
        for index, pumps in enumerate(pump_sets(self._case)):
            if not start.pumps[index]:
                hold(slots.links[WATERS.index(pumps.water)], 0)
                hold(slots.pump_sizes[index])
                free_rows.append(self._pump_rows[index])
        row_lower[free_rows], row_upper[free_rows] = -np.inf, np.inf

        if freedom.stacks is not None:
            sizes = slots.size[:count]
            lower[sizes], upper[sizes] = np.array(freedom.stacks) / slots.typical_stacks
        if freedom.closed is not None:
            hold(slots.pipes(count)[freedom.closed], 0)
        if freedom.corrected:
            shifts = self._stack.matching_corrections(start.inlets, start.load_shares).ravel()
            hold(slots.corrections[: len(shifts)], shifts)
        # A feed with no open pipe would leave its intake pinned to a bound by an equation.
        shut = np.concatenate([~upper[intakes].any(axis=1) for intakes in slots.intakes])
        lower[slots.taken[shut]] = -1

        start_point, low, high = (self._in_solver_order(each) for each in (values, lower, upper))
        result = nlp.solve(start_point, low, high, row_lower, row_upper)
        if result.status == "stopped":
            return None
        self.solves += 1
        if result.status != "solved":
            self.failures += 1
            return None
        values[self._used] = result.values[self._columns]
        return slots.candidate(values, count, result.objective)

    def _in_solver_order(self, values: Array) -> Array:
        ordered = np.empty(len(self._columns))
        ordered[self._columns] = values[self._used]
        return ordered
