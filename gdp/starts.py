"""Starting points for the subproblems."""

from dataclasses import replace

import numpy as np

from gdp.bound import UpperBound
from gdp.candidate import Candidate
from gdp.ranges import pump_sets
from gdp.routing import routed
from plant.case import Case
from plant.costs import pump_count
from plant.maths import Array
from plant.stack.ports import StackModel, Waters

# Where random starts are drawn in the bound's unit box: flows, concentrations and load share.
_LIKELY = np.array([[0.3, 0.3, 0.5, 0.0, 0.45], [0.9, 0.9, 1.0, 0.6, 0.7]])


class Starts:
    """`single_stacks` puts one stack in each group; otherwise the bound's stacks are shared out."""

    def __init__(
        self, case: Case, model: StackModel, bound: UpperBound, single_stacks: bool, seed: int
    ) -> None:
        self._case, self._model, self._explorer = case, model, bound.explorer
        self._single_stacks = single_stacks
        self._random = np.random.default_rng([seed, 3])
        relaxed = bound.relaxed
        self.stacks = max(relaxed.stacks, 1.0)
        self._places, self._weights = relaxed.support.places, relaxed.support_stacks
        if not len(self._weights):
            self._places, self._weights = _LIKELY.mean(axis=0, keepdims=True), np.ones(1)
        self._pumps = np.array(
            [
                max(pumps.fewest, pump_count(case.economics.pump, flow_m3_h * (1 - 1e-9)))
                for pumps, flow_m3_h in zip(pump_sets(case), relaxed.flows_m3_h, strict=True)
            ],
            dtype=float,
        )

    def from_bound(self, count: int) -> Candidate:
        """The bound's working points, merged by Ward's rule or split until `count` are left."""
        places, weights = list(self._places), list(self._weights)
        least_weight = 0.5 * sum(weights) / count if self._single_stacks else 0.0
        while len(weights) > count or min(weights) < least_weight:
            here, mass = np.array(places), np.array(weights)
            losses = np.square(here[:, None] - here).sum(axis=2) / (1 / mass[:, None] + 1 / mass)
            np.fill_diagonal(losses, np.inf)
            first, second = sorted(np.unravel_index(losses.argmin(), losses.shape))
            places[first] = np.average(here[[first, second]], axis=0, weights=mass[[first, second]])
            weights[first] += weights.pop(second)
            del places[second]
        copies = np.ones(len(weights), dtype=int)
        while copies.sum() < count:
            copies[np.argmax(np.array(weights) / copies)] += 1
        jitter = np.repeat(0.02 * (copies > 1), copies)[:, None]
        places_array = np.repeat(places, copies, axis=0) + jitter * self._random.normal(
            size=(count, 5)
        )
        return self._at(places_array, np.repeat(weights / copies, copies))

    def from_smaller(self, smaller: Candidate) -> Candidate:
        """A plant with one group fewer, with one of its groups split into a cascade."""
        inlets = np.column_stack(smaller.inlets.values())
        places = self._explorer.places(inlets, smaller.load_shares)
        weights = smaller.stacks
        split = self._random.choice(smaller.count, p=weights**2 / (weights @ weights))
        step = np.array([0, 0, -0.06, 0.06, 0]) + 0.06 * self._random.normal(size=5)
        places = np.vstack([places, places[split] + step])
        places[split] -= step
        weights[split] /= 2
        return self._at(places, np.r_[weights, weights[split]])

    def at_random(self, count: int) -> Candidate:
        return self._at(
            self._random.uniform(_LIKELY[0], _LIKELY[1], (count, 5)),
            self._random.uniform(1, 3, count),
        )

    def _at(self, places: Array, weights: Array) -> Candidate:
        order = np.argsort(-places[:, 2], kind="stable")  # the high water runs down the groups
        points = self._explorer.at(np.clip(places[order], 0, 1))
        stacks = np.maximum(1, self.stacks * weights[order] / weights.sum())
        if self._single_stacks:
            stacks = np.ones(len(stacks))
        start = routed(
            self._case, self._model, stacks, Waters(*points.inlets.T), points.load_shares
        )
        return replace(start, pumps=self._pumps)
