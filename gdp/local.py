"""Improves one candidate: whole numbers of stacks, the number of pumps, and fewer pipes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gdp.blocks import StackBlock
from gdp.candidate import Candidate, fewest_pumps, pipe_shares, with_stacks
from gdp.ranges import most_stacks, pump_sets
from gdp.routing import routed
from gdp.subproblem import Freedom, Subproblems
from plant.case import Case
from plant.maths import Array

_WHOLE = 1e-3
_RESIDUE = 1e-4  # of a group's flow: what an interior-point solver leaves in an unused pipe
_TRICKLE = 0.02  # of a group's flow
_LARGE_GROUP = 25  # rounding so many stacks costs nothing that matters

Mask = NDArray[np.bool_]


class LocalSearch:
    """`closed` marks the pipes that the candidate may not use."""

    def __init__(
        self, case: Case, stack: StackBlock, subproblems: Subproblems, closed: Mask
    ) -> None:
        self._case, self._stack, self._subproblems = case, stack, subproblems
        self.closed = closed

    def fixed(self, start: Candidate, corrected: bool = False) -> Candidate | None:
        return self._subproblems.solve(start, Freedom(None, self.closed, corrected))

    def relaxed(
        self, start: Candidate, ranges: tuple[Array, Array] | None = None
    ) -> Candidate | None:
        """With fractions of stacks allowed."""
        ranges = ranges or self._all_counts(start.count)
        return self._subproblems.solve(start, Freedom(ranges, self.closed))

    def _all_counts(self, count: int) -> tuple[Array, Array]:
        most = most_stacks(self._case)
        # The plant's own limit is a row of the model; repeating it here would leave no interior.
        return np.ones(count), np.full(count, 1.0 if count == most else most + 0.5)

    def with_best_pumps(self, best: Candidate, whole: bool) -> Candidate:
        """Drops idle pumps, and tries one more or fewer in each set while that pays."""
        sets, solve = pump_sets(self._case), self.fixed if whole else self.relaxed
        needed = np.minimum(best.pumps, fewest_pumps(self._case, best.layout))
        if (needed < best.pumps).any():
            best = _better(best, solve(replace(best, pumps=needed)))
        for index, pumps in enumerate(sets):
            for step in (-1, 1):
                while pumps.fewest <= best.pumps[index] + step <= pumps.most:
                    moved = replace(best, pumps=best.pumps + step * np.eye(len(sets))[index])
                    found = _better(best, solve(moved))
                    if found is best:
                        break
                    best = found
        return best

    def rounded(
        self, relaxed: Candidate, solves: int, worth_usd: float, best: Candidate | None
    ) -> Candidate | None:
        """The nearest whole numbers, unless `best` has them; then some solves of branch and bound.

        A branch is dropped unless it might gain `worth_usd`.
        """
        best = best or self._nearest(relaxed)
        nodes = [(relaxed, *self._all_counts(relaxed.count))]
        while nodes and (solves > 0 or (best is None and solves > -12)):
            parent, fewest, most = nodes.pop(int(np.argmax([node[0].npv_usd for node in nodes])))
            if best is not None and parent.npv_usd < best.npv_usd + worth_usd:
                break
            distances = np.abs(parent.stacks - parent.stacks.round())
            if distances.max() < _WHOLE or (
                best is not None and parent.stacks.min() > _LARGE_GROUP
            ):
                continue
            group = int(np.argmax(distances / parent.stacks))
            lowered, raised = most.copy(), fewest.copy()
            lowered[group], raised[group] = (
                np.floor(parent.stacks[group]),
                np.ceil(parent.stacks[group]),
            )
            for ranges in ((fewest, lowered), (raised, most)):
                if ranges[0].sum() > most_stacks(self._case):
                    continue
                solves -= 1
                child = self.relaxed(parent, ranges)
                if child is None or (best is not None and child.npv_usd < best.npv_usd + worth_usd):
                    continue
                nodes.append((child, *ranges))
                if best is None or not np.array_equal(
                    self._whole(child.stacks), best.stacks.round()
                ):
                    solves -= 1
                    found = self._nearest(child)
                    best = found if best is None else _better(best, found)
        return best

    def _nearest(self, relaxed: Candidate) -> Candidate | None:
        return self.fixed(with_stacks(relaxed, self._whole(relaxed.stacks)))

    def _whole(self, stacks: Array) -> Array:
        """Rounds the total, and shares it out by largest remainders."""
        whole = np.maximum(1, np.floor(stacks + _WHOLE))
        spare = int(min(round(stacks.sum()), most_stacks(self._case)) - whole.sum())
        whole[np.argsort(whole - stacks, kind="stable")[: max(spare, 0)]] += 1
        return whole

    def without_residue(self, best: Candidate) -> Candidate | None:
        """Closes, for good, the pipes that the candidate does not use."""
        return self._closing(best, pipe_shares(best.layout) < _RESIDUE)

    def simplified(
        self, best: Candidate, spare_usd: float, trickle_usd: float, tries: int
    ) -> Candidate:
        """Closes pipes, the thinnest first, while that costs less than `spare_usd` in all.

        Closing trickles may cost `trickle_usd`.
        """
        floor_usd, trickle_floor_usd = best.npv_usd - spare_usd, best.npv_usd - trickle_usd
        plain = routed(self._case, self._stack.model, best.stacks, best.inlets, best.load_shares)
        unused = pipe_shares(plain.layout) < _RESIDUE
        if unused.sum() > (pipe_shares(best.layout) < _RESIDUE).sum():
            best = self._closing(replace(plain, pumps=best.pumps), unused, floor_usd) or best
        kept = np.zeros_like(self.closed)
        while True:
            shares = np.where(self.closed | kept, np.inf, pipe_shares(best.layout))
            pipe = int(shares.argmin())
            is_trickle = shares[pipe] < _TRICKLE
            if shares[pipe] > 0.25 or (tries <= 0 and not is_trickle):
                return best
            tries -= 1
            closing = (shares < _RESIDUE) | (np.arange(len(shares)) == pipe)
            found = self._closing(best, closing, trickle_floor_usd if is_trickle else floor_usd)
            kept |= closing
            best = found or best

    def _closing(
        self, start: Candidate, pipes: Mask, floor_usd: float = -np.inf
    ) -> Candidate | None:
        closed = self.closed | pipes
        found = self._subproblems.solve(start, Freedom(None, closed))
        if found is None or found.npv_usd < floor_usd:
            return None
        self.closed = closed
        return found


def _better(best: Candidate, other: Candidate | None) -> Candidate:
    return (
        other
        if other is not None and other.npv_usd > best.npv_usd + 1e-7 * abs(best.npv_usd)
        else best
    )
