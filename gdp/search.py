"""The logic-based search: which groups exist, then multistart Ipopt on each choice.

The logic (16–17) leaves one choice of the Booleans for each number of groups. Groups are added
while they pay, or until the design is as good as the bound allows.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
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

_log = logging.getLogger("redplant")

# All as shares of sales.
CLOSE_ENOUGH = 5e-4  # to the bound, to stop
WORTH_A_GROUP = 3e-4
_WORTH_A_PIPE = 5e-5
_WORTH_A_TRICKLE = 3e-4
_WORTH_A_SOLVE = 1e-4
_ALMOST_THERE = 2.5e-3
_OTHER_PUMPS = 5e-3

_CANDIDATES = (4, 6, 9, 13, 20)  # a larger model is built only when the last group still paid

_CORRECTIONS = 3

Pattern = Literal["any", "parallel", "co-current", "counter-current"]


class Stopped(Exception):
    """The limit was reached before a step could begin."""


@dataclass
class Step:
    """The best that was found with one number of groups."""

    candidate: Candidate
    local: LocalSearch | None
    flowsheet: Flowsheet
    unrounded: tuple[Candidate, LocalSearch] | None = None  # kept until it is rounded with care


@dataclass
class Search:
    case: Case
    stack: StackBlock
    bound: UpperBound
    limit: Limit
    single_stacks: bool
    starts: int
    seed: int
    steps: dict[int, Step] = field(default_factory=dict)
    models: list[Subproblems] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.guesses = Starts(
            self.case, self.stack.model, self.bound, self.single_stacks, self.seed
        )
        self._sales_usd = self.bound.sales_usd
        uncapped = most_stacks(self.case) if self.single_stacks else _CANDIDATES[-1]
        self.most_groups = min(most_stacks(self.case), self.case.plant.max_groups or uncapped)

    def run(self) -> str:
        """Fills `steps`, and says why it ended."""
        try:
            ending = self._vary_stacks() if self.single_stacks else self._add_groups()
        except Stopped:
            ending = ""
        return self.limit.reason or ending

    def parallel(self) -> Flowsheet | None:
        """One group, on the feeds alone."""
        search = replace(
            self, single_stacks=False, models=[] if self.single_stacks else self.models
        )
        if not search.models:
            search.most_groups = 1
        with suppress(Stopped):
            step = search._step(1, ["parallel"])
            if step and step.unrounded:
                step = search._rounded(*step.unrounded, step)
            return step and step.flowsheet
        return None

    def adopt(self, candidate: Candidate) -> None:
        """Checks what another algorithm found, and keeps it if it is the best of its size."""
        known = self.steps.get(candidate.count)
        if known is not None and known.candidate.npv_usd >= candidate.npv_usd:
            return
        step = None
        with suppress(Stopped):
            subproblems = self._model_for(candidate.count)
            closed = pipe_shares(candidate.layout) == 0
            step = self._finished(
                candidate, LocalSearch(self.case, self.stack, subproblems, closed)
            )
        if step is None and (flowsheet := checked(self.case, candidate)):
            step = Step(candidate, None, flowsheet)
        if step is not None:
            self.steps[candidate.count] = step

    def best(self) -> Flowsheet | None:
        """Of the designs that are nearly the best, the one with the fewest groups, tidied."""
        if not self.steps:
            return None
        best_usd = max(step.flowsheet.npv_usd for step in self.steps.values())
        floor_usd = best_usd - WORTH_A_GROUP * self._sales_usd * (not self.single_stacks)
        step = next(s for _, s in sorted(self.steps.items()) if s.flowsheet.npv_usd >= floor_usd)
        if step.local is None:
            return step.flowsheet
        spare_usd, trickle_usd = _WORTH_A_PIPE * self._sales_usd, _WORTH_A_TRICKLE * self._sales_usd
        tidy = step.local.simplified(step.candidate, spare_usd, trickle_usd, tries=3)
        tidied = None if tidy is step.candidate else self._checked(tidy, step.local)
        if tidied is not None and tidied.npv_usd > step.flowsheet.npv_usd - 1.5 * trickle_usd:
            step.flowsheet = tidied
        return step.flowsheet

    def _add_groups(self) -> str:
        idle = 0
        for count in range(1, self.most_groups + 1):
            self._try(count)
            if not self._pays(count) or self._gap() < _ALMOST_THERE or count == self.most_groups:
                self._round_with_care()
            if self._gap() <= CLOSE_ENOUGH:
                return "near the bound"
            idle = 0 if self._pays(count) else idle + 1
            if self._gives_up(idle) or (idle and count >= self.guesses.stacks):
                return "further groups do not pay"
        return "all groups tried"

    def _best_usd(self, counts: Iterable[int]) -> float:
        """By the stack block, like the bound's estimate."""
        return max(
            (self.steps[n].candidate.npv_usd for n in counts if n in self.steps), default=-np.inf
        )

    def _pays(self, count: int) -> bool:
        return (
            self._best_usd([count]) > self._best_usd(range(count)) + WORTH_A_GROUP * self._sales_usd
        )

    def _gives_up(self, idle_steps: int) -> bool:
        """Far from the bound, one step that fails to pay may have been unlucky."""
        return idle_steps >= (1 if self._gap() < _ALMOST_THERE else 2)

    def _gap(self) -> float:
        return (self.bound.estimate_usd - self._best_usd(self.steps)) / self._sales_usd

    def _vary_stacks(self) -> str:
        first = int(np.clip(round(self.guesses.stacks), 1, self.most_groups))
        for counts in (range(first, self.most_groups + 1), range(first - 1, 0, -1)):
            idle = 0
            for count in counts:
                before_usd = self._best_usd(self.steps)
                self._try(count)
                idle = 0 if self._best_usd([count]) > before_usd else idle + 1
                if self._gives_up(idle):
                    break
                if self._gap() <= CLOSE_ENOUGH:
                    return "near the bound"
        return "other numbers of stacks do not pay"

    def _try(self, count: int) -> None:
        plant = self.case.plant
        is_cascade = not plant.recycles and plant.reuse and count > 1
        if step := self._step(count, ["counter-current", "co-current"] if is_cascade else ["any"]):
            self.steps[count] = step
            stacks, npv_usd = step.flowsheet.totals.stacks, step.flowsheet.npv_usd
            _log.info("Groups: %d, stacks: %d, NPV: %s USD", count, stacks, f"{npv_usd:,.0f}")

    def _step(self, count: int, patterns: list[Pattern]) -> Step | None:
        self._stop_if_due()
        subproblems = self._model_for(count)
        found: list[tuple[Candidate, LocalSearch]] = []
        for start in self._starts_for(count):
            for pattern in patterns:
                local = LocalSearch(self.case, self.stack, subproblems, _closed(start, pattern))
                if solved := local.fixed(start) if self.single_stacks else local.relaxed(start):
                    found.append((solved, local))
        if not found:
            return None
        candidate, local = max(found, key=lambda pair: pair[0].npv_usd)
        # The bound chose the pumps for the best plant of all; a lesser one may want others.
        if candidate.npv_usd < self.bound.estimate_usd - _OTHER_PUMPS * self._sales_usd:
            candidate = local.with_best_pumps(candidate, whole=self.single_stacks)
        if self.single_stacks:
            return self._finished(candidate, local)
        # Careful rounding waits until it is known which steps are in the running.
        return self._rounded(candidate, local)

    def _rounded(
        self, relaxed: Candidate, local: LocalSearch, known: Step | None = None
    ) -> Step | None:
        solves = self.starts + relaxed.count if known else 0
        whole = local.rounded(
            relaxed, solves, _WORTH_A_SOLVE * self._sales_usd, known and known.candidate
        )
        step = known
        if whole is not None and not (known and whole is known.candidate):
            step = self._finished(whole, copy(local)) or known
        return step and replace(step, unrounded=None if known else (relaxed, local))

    def _round_with_care(self) -> None:
        """Branches on the stack counts wherever that might still change the choice of design."""
        for count, step in sorted(self.steps.items()):
            if step.unrounded is None or self.limit.reached():
                continue
            relaxed, local = step.unrounded
            fewer_usd, more_usd = (
                self._best_usd(range(count)),
                self._best_usd(range(count + 1, self.most_groups + 1)),
            )
            worth_usd = WORTH_A_GROUP * self._sales_usd
            to_beat_usd = max(
                fewer_usd + worth_usd, more_usd - worth_usd, step.candidate.npv_usd + worth_usd / 3
            )
            if relaxed.npv_usd > to_beat_usd:
                self.steps[count] = self._rounded(relaxed, local, step) or step

    def _finished(self, candidate: Candidate, local: LocalSearch) -> Step | None:
        candidate = local.without_residue(candidate) or candidate
        flowsheet = self._checked(candidate, local)
        return flowsheet and Step(candidate, local, flowsheet)

    def _starts_for(self, count: int) -> Iterator[Candidate]:
        yield self.guesses.from_bound(count)
        smaller = None if self.single_stacks else self.steps.get(count - 1)
        for number in range(1, self.starts if count > 1 else min(self.starts, 2)):
            if self.limit.reached():
                return
            if smaller is not None and number % 3:
                yield self.guesses.from_smaller(smaller.candidate)
            else:
                yield self.guesses.at_random(count)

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

    def new_model(self, candidates: int) -> Any:
        self._stop_if_due()
        typical_stacks = 1.0 if self.single_stacks else max(1.0, self.guesses.stacks / 3)
        return build_model(
            self.case, self.stack, candidates, self.single_stacks, typical_stacks, self._stop_if_due
        )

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
