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

from gdp.master import Box, Master, Relaxed, full_pumps_m3_h
from gdp.pricing import Explorer, Points, spread_best
from gdp.ranges import most_stacks, pump_sets
from plant.case import Case
from plant.errors import NoResultError
from plant.flowsheet import Flowsheet
from plant.stack.ports import StackModel, Waters
from plant.stack.simulator import Simulator
from surrogate.domain import Domain

ALLOWANCE = 2e-4  # of the stacks' gross sales, for what the search and the confirmation miss
_TOLERANCE = 4e-4  # likewise of sales: a box is settled when this little is left to gain
_MOST_ROUNDS = 400
_WHOLE_STACKS_MATTER_BELOW = 100
_CONFIRMING_ROUNDS = 8
_SURPRISE = 1e-3  # of sales: the simulator may raise the bound this much without new prices
_NEAR_THE_TOP = 0.02  # of sales: boxes further below cannot overtake through the network's error


@dataclass(eq=False)
class _Node:
    box: Box
    relaxed: Relaxed  # this box's own, or at first its parent's
    margin_usd: float  # the best known at its prices
    quiet_rounds: int = 0

    def bound_usd(self, margin_usd: float | None = None) -> float:
        margin_usd = self.margin_usd if margin_usd is None else margin_usd
        relaxed = self.relaxed
        water_usd = relaxed.npv_usd - relaxed.stacks * relaxed.stack_price_usd
        return water_usd + max(stacks * margin_usd for stacks in self.box.stacks)

    def checked_usd(self, simulated: Points, was_searched: bool) -> float:
        margin_usd = float(self.relaxed.prices.margins_usd(simulated).max())
        return self.bound_usd(margin_usd if was_searched else max(margin_usd, self.margin_usd))


class UpperBound:
    def __init__(self, case: Case, model: StackModel, domain: Domain | None, seed: int) -> None:
        self._case = case
        self._random = np.random.default_rng([seed, 2])
        self.explorer = Explorer(case, model, domain)
        self._pool = self.explorer.scan(3000, self._random)
        if not np.isfinite(self._pool.profits_usd).any():
            raise NoResultError("The stack gives no power on these waters at any working point.")
        first = spread_best(self._pool, self._pool.profits_usd, 20, apart=0.3)
        self._unit_usd = float(self._pool.worth_usd.max())
        self._master = Master(case, first, self._unit_usd)
        box = Box((1, most_stacks(case)), tuple((0.0, s.most_m3_h) for s in pump_sets(case)))
        self._nodes = [_Node(box, self._master.solve(box), math.inf)]
        self.rounds = 0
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
        return _sales_usd(self.relaxed) or self._unit_usd

    def tighten(self, is_due: Callable[[], bool]) -> None:
        while self.rounds < _MOST_ROUNDS and not is_due():
            node = self._top()
            if node.quiet_rounds >= 2:
                # Later finds may beat the margins that older boxes were left with.
                for other in self._nodes:
                    other.margin_usd = float(other.relaxed.prices.margins_usd(self._pool).max())
                if self._top() is node:
                    return
                continue
            unpriced_usd = self._price(node)
            tolerance_usd = _TOLERANCE * max(_sales_usd(node.relaxed), 1e-3 * self._unit_usd)
            boxes = self._split(node, unpriced_usd, tolerance_usd)
            if boxes:
                self._nodes.remove(node)
                self._nodes += [_Node(box, node.relaxed, node.margin_usd) for box in boxes]
            node.quiet_rounds = node.quiet_rounds + 1 if unpriced_usd <= tolerance_usd else 0

    def confirmed_usd(self, design: Flowsheet | None, is_due: Callable[[], bool]) -> float:
        """The bound, with the best margins taken from the simulator.

        A design's own working points join the search's, since they are likely places to look.
        """
        simulator = Explorer(self._case, Simulator(self._case), None)
        checked = simulator.scan(100, self._random)
        if design is not None:
            checked = checked.joined(simulator.points(design.inlets, design.load_shares))
        estimate_usd, sales_usd = self.estimate_usd, self.sales_usd
        near = [n for n in self._nodes if n.bound_usd() >= estimate_usd - _NEAR_THE_TOP * sales_usd]
        # Any prices give a bound, so each box keeps all that it has tried.
        tried = [[node] for node in self._nodes]
        fresh = near
        for _ in range(_CONFIRMING_ROUNDS):
            found = self._pool[:0]
            for node in fresh:
                climbed = self._climb(node.relaxed, climbers=12, steps=8)
                margins_usd = node.relaxed.prices.margins_usd(climbed)
                found = found.joined(spread_best(climbed, margins_usd, 20, apart=0.02))
            checked = checked.joined(simulator.points(Waters(*found.inlets.T), found.load_shares))
            bounds_usd = [
                min(each.checked_usd(checked, box[0] in near) for each in box) for box in tried
            ]
            if max(bounds_usd) <= estimate_usd + _SURPRISE * sales_usd or is_due():
                break
            # The network's error has misled the prices: set them again from simulated points alone.
            worst = tried[int(np.argmax(bounds_usd))]
            master = Master(self._case, checked[np.isfinite(checked.profits_usd)], self._unit_usd)
            relaxed = master.solve(worst[0].box)
            fresh = [_Node(worst[0].box, relaxed, math.inf)]
            worst += fresh
            near.append(worst[0])
        return max(bounds_usd) + ALLOWANCE * sales_usd

    def _top(self) -> _Node:
        return max(self._nodes, key=_Node.bound_usd)

    def _price(self, node: _Node) -> float:
        """One round of column generation. Returns what the new columns might still add."""
        self.rounds += 1
        relaxed = self._master.solve(node.box)
        for _ in range(3):  # known points cost nothing to try
            gains_usd = relaxed.prices.margins_usd(self._pool) - relaxed.stack_price_usd
            worthwhile = gains_usd * relaxed.stacks > _TOLERANCE * _sales_usd(relaxed)
            if not worthwhile.any():
                break
            self._master.add(
                spread_best(self._pool[worthwhile], gains_usd[worthwhile], 12, apart=0.1)
            )
            relaxed = self._master.solve(node.box)
        climbed = self._climb(relaxed, climbers=10, steps=8 if node.quiet_rounds else 4)
        gains_usd = relaxed.prices.margins_usd(climbed) - relaxed.stack_price_usd
        self._master.add(
            spread_best(climbed[gains_usd > 0], gains_usd[gains_usd > 0], 20, apart=0.01)
        )
        gain_usd = max(float(gains_usd.max()), 0.0)
        node.relaxed, node.margin_usd = relaxed, relaxed.stack_price_usd + gain_usd
        return gain_usd * relaxed.stacks

    def _climb(self, relaxed: Relaxed, climbers: int, steps: int) -> Points:
        margins_usd = relaxed.prices.margins_usd(self._pool)
        heaviest = relaxed.support[np.argsort(-relaxed.support_stacks)[:climbers]]
        heaviest = self.explorer.at(self.explorer.places(heaviest.inlets, heaviest.load_shares))
        starts = heaviest.joined(spread_best(self._pool, margins_usd, climbers, apart=0.15))
        climbed = self.explorer.climb(relaxed.prices, starts, steps, self._random)
        self._pool = self._pool.joined(climbed)
        return climbed

    def _split(self, node: _Node, unpriced_usd: float, tolerance_usd: float) -> list[Box]:
        """Smaller boxes that cover this one, if branching now gains more than pricing."""
        box, relaxed = node.box, node.relaxed
        worst = int(relaxed.pump_shortfalls_usd.argmax())
        if relaxed.pump_shortfalls_usd[worst] > max(tolerance_usd, unpriced_usd):
            return self._split_flow(box, worst, float(relaxed.flows_m3_h[worst]))
        if unpriced_usd > 25 * tolerance_usd:
            return []
        (fewest, most), stacks = box.stacks, relaxed.stacks
        if stacks < _WHOLE_STACKS_MATTER_BELOW and abs(stacks - round(stacks)) > 1e-4:
            cut = math.floor(stacks)
        elif most > 1.5 * stacks + 2 and node.margin_usd > 0:
            cut = math.ceil(1.25 * stacks)  # or the last margin would count for every stack allowed
        else:
            return []
        return [replace(box, stacks=span) for span in ((fewest, cut), (cut + 1, most))]

    def _split_flow(self, box: Box, index: int, flow_m3_h: float) -> list[Box]:
        least, most = box.flows_m3_h[index]
        jumps = full_pumps_m3_h(self._case.economics.pump, (least, most))
        if least == 0 and pump_sets(self._case)[index].is_recycle:
            jumps = np.zeros(1)
        cut = float(jumps[np.abs(jumps - flow_m3_h).argmin()]) if len(jumps) else flow_m3_h
        spans = ((least, cut), (min(cut * (1 + 1e-8) + 1e-8, most), most))
        flows = box.flows_m3_h
        return [
            replace(box, flows_m3_h=(*flows[:index], span, *flows[index + 1 :])) for span in spans
        ]


def _sales_usd(relaxed: Relaxed) -> float:
    return float(relaxed.support.worth_usd @ relaxed.support_stacks)
