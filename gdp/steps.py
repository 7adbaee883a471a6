"""One step of the search: the best checked design with a given number of groups."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pyomo.common.gc_manager import PauseGC

from gdp.blocks import StackBlock
from gdp.bound import UpperBound
from gdp.candidate import Candidate, pipe_shares
from gdp.checking import checked
from gdp.limits import Limit
from gdp.local import LocalSearch, Mask
from gdp.ranges import most_stacks
from gdp.starts import Starts
from gdp.subproblem import Subproblems
from gdp.superstructure import build_model
from plant.case import Case
from plant.flowsheet import Flowsheet

# As shares of sales.
_WORTH_A_PIPE = 5e-5
_WORTH_A_TRICKLE = 3e-4
_WORTH_A_SOLVE = 1e-4
_OTHER_PUMPS = 5e-3

_CANDIDATES = (4, 6, 9, 13, 20)  # a larger model is built only when the last group still paid
_CORRECTIONS = 3

Pattern = Literal["any", "parallel", "co-current", "counter-current"]


class Stopped(Exception):
    """The limit was reached before a step could begin."""


@dataclass(frozen=True)
class Step:
    candidate: Candidate
    local: LocalSearch | None
    flowsheet: Flowsheet
    unrounded: tuple[Candidate, LocalSearch] | None = None  # kept until it is rounded with care


class Stepper:
    def __init__(
        self,
        case: Case,
        stack: StackBlock,
        bound: UpperBound,
        limit: Limit,
        single_stacks: bool,
        starts: int,
        seed: int,
    ) -> None:
        self.case, self.stack, self.bound, self.limit = case, stack, bound, limit
        self.single_stacks, self.starts, self.seed = single_stacks, starts, seed
        self.guesses = Starts(case, stack.model, bound, single_stacks, seed)
        self.sales_usd = bound.sales_usd
        uncapped = most_stacks(case) if single_stacks else _CANDIDATES[-1]
        self.most_groups = min(most_stacks(case), case.plant.max_groups or uncapped)
        self.models: list[Subproblems] = []

    def step(self, count: int, smaller: Step | None) -> Step | None:
        """`smaller` has one group fewer, and gives starts."""
        plant = self.case.plant
        is_cascade = not plant.recycles and plant.reuse and count > 1
        return self._step(
            count, smaller, ["counter-current", "co-current"] if is_cascade else ["any"]
        )

    def parallel(self) -> Flowsheet | None:
        """One group, on the feeds alone."""
        own = Stepper(self.case, self.stack, self.bound, self.limit, False, self.starts, self.seed)
        if self.models and not self.single_stacks:
            own.models = self.models
        else:
            own.most_groups = 1
        with suppress(Stopped):
            if step := own._step(1, None, ["parallel"]):
                return own.rounded_with_care(step).flowsheet
        return None

    def adopted(self, candidate: Candidate) -> Step | None:
        """What another algorithm found, checked."""
        with suppress(Stopped):
            subproblems = self._model_for(candidate.count)
            local = LocalSearch(
                self.case, self.stack, subproblems, pipe_shares(candidate.layout) == 0
            )
            if step := self._finished(candidate, local):
                return step
        flowsheet = checked(self.case, candidate)
        return Step(candidate, None, flowsheet) if flowsheet else None

    def rounded_with_care(self, step: Step) -> Step:
        if step.unrounded is not None:
            relaxed, local = step.unrounded
            solves, worth_usd = self.starts + relaxed.count, _WORTH_A_SOLVE * self.sales_usd
            whole = local.rounded(relaxed, solves, worth_usd, step.candidate)
            if whole is not None and whole is not step.candidate:
                step = self._finished(whole, copy(local)) or step
        return replace(step, unrounded=None)

    def tidied(self, step: Step) -> Step:
        """With fewer pipes, if they cost next to nothing."""
        if step.local is None:
            return step
        spare_usd, trickle_usd = _WORTH_A_PIPE * self.sales_usd, _WORTH_A_TRICKLE * self.sales_usd
        tidy = step.local.simplified(step.candidate, spare_usd, trickle_usd, tries=3)
        flowsheet = None if tidy is step.candidate else self._checked(tidy, step.local)
        if flowsheet is None or flowsheet.npv_usd < step.flowsheet.npv_usd - 1.5 * trickle_usd:
            return step
        return Step(tidy, step.local, flowsheet)

    def new_model(self, candidates: int) -> Any:
        self._stop_if_due()
        typical_stacks = 1.0 if self.single_stacks else max(1.0, self.guesses.stacks / 3)
        return build_model(
            self.case, self.stack, candidates, self.single_stacks, typical_stacks, self._stop_if_due
        )

    def _step(self, count: int, smaller: Step | None, patterns: list[Pattern]) -> Step | None:
        self._stop_if_due()
        subproblems = self._model_for(count)
        found: list[tuple[Candidate, LocalSearch]] = []
        for start in self._starts_for(count, smaller):
            for pattern in patterns:
                local = LocalSearch(self.case, self.stack, subproblems, _closed(start, pattern))
                if solved := local.fixed(start) if self.single_stacks else local.relaxed(start):
                    found.append((solved, local))
        if not found:
            return None
        best, local = max(found, key=lambda pair: pair[0].npv_usd)
        # The bound chose the pumps for the best plant of all; a lesser one may want others.
        if best.npv_usd < self.bound.estimate_usd - _OTHER_PUMPS * self.sales_usd:
            best = local.with_best_pumps(best, whole=self.single_stacks)
        if self.single_stacks:
            return self._finished(best, local)
        # Careful rounding waits until it is known which steps are in the running.
        whole = local.rounded(best, 0, _WORTH_A_SOLVE * self.sales_usd, None)
        step = whole and self._finished(whole, copy(local))
        return replace(step, unrounded=(best, local)) if step else None

    def _starts_for(self, count: int, smaller: Step | None) -> Iterator[Candidate]:
        yield self.guesses.from_bound(count)
        for number in range(1, self.starts if count > 1 else min(self.starts, 2)):
            if self.limit.reached():
                return
            if smaller is not None and number % 3:
                yield self.guesses.from_smaller(smaller.candidate)
            else:
                yield self.guesses.at_random(count)

    def _finished(self, candidate: Candidate, local: LocalSearch) -> Step | None:
        candidate = local.without_residue(candidate) or candidate
        flowsheet = self._checked(candidate, local)
        return Step(candidate, local, flowsheet) if flowsheet else None

    def _checked(self, candidate: Candidate, local: LocalSearch) -> Flowsheet | None:
        """Where the network's error breaks a limit, the simulator corrects it for another solve."""
        for _ in range(_CORRECTIONS):
            if flowsheet := checked(self.case, candidate):
                return flowsheet
            corrected = local.fixed(candidate, corrected=True)
            if corrected is None:
                return None
            candidate = corrected
        return checked(self.case, candidate)

    def _model_for(self, count: int) -> Subproblems:
        for model in self.models:
            if model.candidates >= count:
                return model
        size = self.most_groups
        if not self.single_stacks:
            size = min(size, next(size for size in _CANDIDATES if size >= count))
        with PauseGC():  # it would scan the growing expressions again and again
            self.models.append(Subproblems(self.case, self.new_model(size), self.stack, self.limit))
        return self.models[-1]

    def _stop_if_due(self) -> None:
        if self.limit.reached():
            raise Stopped


def _closed(start: Candidate, pattern: Pattern) -> Mask:
    """The pipes that a pattern forbids. The case's own rules are bounds in the model."""
    count = start.count
    closed = np.zeros(len(pipe_shares(start.layout)), dtype=bool)
    ends = np.cumsum(
        [start.layout.high.intakes.size, count**2, count, start.layout.low.intakes.size, count**2]
    )
    high_links, low_links = closed[ends[0] : ends[1]], closed[ends[3] : ends[4]]
    upstream = np.tri(count, dtype=bool)
    if pattern == "parallel":
        high_links[:] = low_links[:] = True
    elif pattern != "any":
        low_links[:] = (upstream if pattern == "co-current" else upstream.T).ravel()
    return closed
