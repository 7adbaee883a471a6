"""An upper bound on the NPV of every topology, by branch and price.

At any convex, non-negative water prices, no plant earns more than its feeds are worth, less its
pumps, plus its stacks times the best margin of any working point. The linear program finds good
prices, the search finds the best margin, and the simulator confirms it. It is a numerical bound:
as sound as that search, and no proof.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gdp import branching
from gdp.master import Box, Master, Relaxed
from gdp.pricing import Explorer, Points, spread_best
from gdp.ranges import most_stacks, pump_sets
from plant.case import Case
from plant.errors import NoResultError
from plant.flowsheet import Flowsheet
from plant.stack.ports import StackModel, Waters
from plant.stack.simulator import Simulator
from surrogate.domain import Domain

# As shares of the stacks' gross sales.
_ALLOWANCE = 2e-4  # added for what the search and the confirmation miss
_TOLERANCE = 6e-4  # a box is settled when this little is left to gain
_NEAR_THE_TOP = 5e-3  # boxes further below cannot overtake through the network's error
_SURPRISE = 2e-3  # a confirmation that adds more is worth another round

_RUNGS, _FINE_RUNGS = 56, 120
_ROUNDS = 300  # for each call to tighten
_WHOLE_STACKS_MATTER_BELOW = 100


@dataclass(eq=False)
class _Node:
    box: Box
    relaxed: Relaxed  # the best prices yet: this box's own, or at first its parent's
    margin_usd: float  # the best known at its prices
    is_quiet: bool = False  # a quick search found nothing worth adding
    is_searched: bool = False  # the margin comes from a thorough search

    def bound_usd(self, margin_usd: float | None = None) -> float:
        margin_usd = self.margin_usd if margin_usd is None else margin_usd
        relaxed = self.relaxed
        water_usd = relaxed.npv_usd - relaxed.stacks * relaxed.stack_price_usd
        return water_usd + max(stacks * margin_usd for stacks in self.box.stacks)


class UpperBound:
    def __init__(self, case: Case, model: StackModel, domain: Domain | None, seed: int) -> None:
        self._case = case
        self._random = np.random.default_rng([seed, 2])
        self.explorer = Explorer(case, model, domain)
        self._pool = self.explorer.scan(2000, self._random)
        if not np.isfinite(self._pool.profits_usd).any():
            raise NoResultError("The stack gives no power on these waters at any working point.")
        self._unit_usd = float(self._pool.worth_usd.max())
        first = spread_best(self._pool, self._pool.profits_usd, 20, apart=0.2)
        self._master = Master(case, first, self._unit_usd, _RUNGS)
        box = Box((1, most_stacks(case)), tuple((0.0, s.most_m3_h) for s in pump_sets(case)))
        self._nodes = [_Node(box, self._master.solve(box), math.inf)]
        self._price(self._nodes[0])

    @property
    def relaxed(self) -> Relaxed:
        """The best box's solution: a plant of fractional stacks, and the best start there is."""
        return self._top().relaxed

    @property
    def estimate_usd(self) -> float:
        """By the search's own model of the stack."""
        return self._top().bound_usd()

    @property
    def sales_usd(self) -> float:
        return self._sales_usd(self.relaxed)

    def tighten(self, is_due: Callable[[], bool], enough_usd: float = -math.inf) -> None:
        """Works on the highest box until it is settled, or lies below `enough_usd`."""
        for _ in range(_ROUNDS):
            node = self._top()
            if node.bound_usd() < enough_usd or (node.is_quiet and node.is_searched):
                if self._reprice():
                    continue
                return
            if is_due():
                return
            relaxed, unpriced_usd = self._price(node)
            unpriced = unpriced_usd / (_TOLERANCE * self._sales_usd(relaxed))
            node.is_searched &= node.relaxed is relaxed
            node.is_quiet = unpriced <= 1
            if boxes := self._split(node.box, relaxed, unpriced):
                self._nodes.remove(node)
                self._nodes += [_Node(box, node.relaxed, node.margin_usd) for box in boxes]

    def sharpen(self, is_due: Callable[[], bool], enough_usd: float) -> None:
        """Goes on with finer rungs, which let less be gained by sorting a stream between two."""
        known = self._master.points
        margins_usd = self.relaxed.prices.margins_usd(known)
        kept = known[np.argsort(-margins_usd)[:400]]
        self._master = Master(self._case, kept, self._unit_usd, _FINE_RUNGS)
        for node in self._nodes:
            node.is_quiet = node.is_searched = False
        self.tighten(is_due, enough_usd)

    def confirmed_usd(
        self, design: Flowsheet | None, is_due: Callable[[], bool] = lambda: False
    ) -> float:
        """The bound, with the best margins taken from the simulator."""
        bound_usd, checked = self._confirm(design)
        if bound_usd > self.estimate_usd + _SURPRISE * self.sales_usd and not is_due():
            # The simulator found points that the prices had not reckoned with.
            places = self.explorer.places(checked.inlets, checked.load_shares)
            self._pool = self._pool.joined(replace(checked, places=places))
            self._reprice()
            self.tighten(is_due)
            bound_usd, _ = self._confirm(design, checked)
        return bound_usd

    def _confirm(
        self, design: Flowsheet | None, earlier: Points | None = None
    ) -> tuple[float, Points]:
        """Simulates the best points, random ones beyond the network's domain, and the design's."""
        floor_usd = self.estimate_usd - _NEAR_THE_TOP * self.sales_usd
        near = [node for node in self._nodes if node.bound_usd() >= floor_usd]
        found = self._pool[:0]
        for node in near:
            if not node.is_searched:
                self._climb(node.relaxed, thorough=True)
            margins_usd = node.relaxed.prices.margins_usd(self._pool)
            found = found.joined(spread_best(self._pool, margins_usd, 8 + 40 // len(near), 0.05))
        simulator = Explorer(self._case, Simulator(self._case), None)
        checked = simulator.points(Waters(*found.inlets.T), found.load_shares)
        checked = checked.joined(simulator.scan(100, self._random))
        if design is not None:
            checked = checked.joined(simulator.points(design.inlets, design.load_shares))
        if earlier is not None:
            checked = checked.joined(earlier)
        unsearched = checked.joined(self._pool)
        margins = (
            node.relaxed.prices.margins_usd(checked if node in near else unsearched).max()
            for node in self._nodes
        )
        bound_usd = float(max(map(_Node.bound_usd, self._nodes, margins)))
        return bound_usd + _ALLOWANCE * self.sales_usd, checked

    def _top(self) -> _Node:
        return max(self._nodes, key=_Node.bound_usd)

    def _sales_usd(self, relaxed: Relaxed) -> float:
        return max(float(relaxed.support.worth_usd @ relaxed.support_stacks), 0.01 * self._unit_usd)

    def _reprice(self) -> bool:
        """Searches the boxes near the top thoroughly, and tries all finds in every box.

        Returns whether that raised the bound, so that there is more to do.
        """
        before_usd, sales_usd = self.estimate_usd, self.sales_usd
        for node in self._nodes:
            if not node.is_searched and node.bound_usd() > before_usd - _NEAR_THE_TOP * sales_usd:
                self._climb(node.relaxed, thorough=True)
                node.is_searched = True
        for node in self._nodes:
            node.margin_usd = float(node.relaxed.prices.margins_usd(self._pool).max())
            node.is_quiet &= node.bound_usd() <= before_usd + _TOLERANCE * sales_usd
        return self.estimate_usd > before_usd + _TOLERANCE * sales_usd

    def _price(self, node: _Node) -> tuple[Relaxed, float]:
        """One round of column generation: the solution, and what the new columns might add."""
        relaxed = self._master.solve(node.box)
        for _ in range(3):  # known points cost nothing to try
            gains_usd = relaxed.prices.margins_usd(self._pool) - relaxed.stack_price_usd
            good = gains_usd * relaxed.stacks > _TOLERANCE / 2 * self._sales_usd(relaxed)
            if not good.any():
                break
            self._master.add(spread_best(self._pool[good], gains_usd[good], 15, apart=0.08))
            relaxed = self._master.solve(node.box)
        climbed = self._climb(relaxed, thorough=node.is_quiet)
        gains_usd = relaxed.prices.margins_usd(climbed) - relaxed.stack_price_usd
        self._master.add(spread_best(climbed[gains_usd > 0], gains_usd[gains_usd > 0], 20, 0.02))
        gain_usd = max(float(gains_usd.max()), 0.0)
        trial = _Node(node.box, relaxed, relaxed.stack_price_usd + gain_usd)
        node.margin_usd = float(node.relaxed.prices.margins_usd(self._pool).max())
        # A box's first prices are wild, and its earlier ones stand until they are beaten.
        if node.is_quiet or trial.bound_usd() < node.bound_usd():
            node.relaxed, node.margin_usd, node.is_searched = (
                relaxed,
                trial.margin_usd,
                node.is_quiet,
            )
        return relaxed, gain_usd * relaxed.stacks

    def _climb(self, relaxed: Relaxed, thorough: bool) -> Points:
        """From the points in use, and from the best known at other concentrations."""
        used = relaxed.support[np.argsort(-relaxed.support_stacks)[:12]]
        margins_usd = relaxed.prices.margins_usd(self._pool)
        others = spread_best(self._pool, margins_usd, 80 if thorough else 24, apart=0.09)
        climbed = self.explorer.climb(relaxed.prices, used.joined(others), 4, self._random)
        if thorough:
            leaders = spread_best(climbed, relaxed.prices.margins_usd(climbed), 36, apart=0.02)
            climbed = climbed.joined(self.explorer.climb(relaxed.prices, leaders, 10, self._random))
        self._pool = self._pool.joined(climbed)
        return climbed

    def _split(self, box: Box, relaxed: Relaxed, unpriced: float) -> list[Box]:
        """Branches where that gains more than pricing. `unpriced` is in tolerances."""
        if unpriced > 250:
            return []
        stacks = relaxed.stacks
        gain_usd = unpriced * _TOLERANCE * self._sales_usd(relaxed) / stacks
        if box.stacks[1] > 2 * stacks + 4 and relaxed.stack_price_usd > -gain_usd:
            # Otherwise the last small margin would count for every stack allowed.
            return branching.by_stacks(box, math.ceil(1.5 * stacks + 1))
        shortfalls = relaxed.pump_shortfalls_usd / (_TOLERANCE * self._sales_usd(relaxed))
        if shortfalls.max() > max(1, unpriced):
            worst = int(shortfalls.argmax())
            return branching.by_flow(self._case, box, worst, float(relaxed.flows_m3_h[worst]))
        is_fraction = abs(stacks - round(stacks)) > 1e-4
        if unpriced < 25 and is_fraction and stacks < _WHOLE_STACKS_MATTER_BELOW:
            return branching.by_stacks(box, math.floor(stacks))
        return []
