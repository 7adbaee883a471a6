"""The linear program behind the bound: how many stacks to run at each known working point.

Each water has a row for each of a ladder of concentrations. A stream counts towards the two rungs
around it, and any rung can be mixed from its neighbours. That says what the hinge functions of
docs/optimization.md say, in a sparse form; the rows' duals are the water prices.
"""

import math
from dataclasses import dataclass

import highspy
import numpy as np

from gdp.pricing import Points, Prices
from gdp.ranges import pump_sets
from plant.case import WATERS, Case, Pump, Water
from plant.costs import M3_H_PER_L_S, Totals, appraise, pump_count, pumps_for_flow_usd
from plant.errors import NoResultError
from plant.maths import Array

_RUNGS = 56
_SEGMENTS = 3  # of a pump cost's convex envelope
_LAST_RESORT = -1e3  # the profit, in good stacks, of a dummy stack that keeps every box feasible


@dataclass(frozen=True)
class Box:
    stacks: tuple[int, int]
    flows_m3_h: tuple[tuple[float, float], ...]  # of each pump set


@dataclass(frozen=True)
class Relaxed:
    npv_usd: float
    stacks: float
    flows_m3_h: Array
    pump_shortfalls_usd: Array  # what the true pump costs exceed their envelopes by
    prices: Prices
    stack_price_usd: float  # the dual of the stack count
    support: Points
    support_stacks: Array


class Master:
    def __init__(self, case: Case, first: Points, unit_usd: float) -> None:
        self._pump, self._sets, self._unit_usd = case.economics.pump, pump_sets(case), unit_usd
        self._knots = [_rungs_mol_l(case, water) for water in WATERS]
        self._first_rows = np.cumsum([0, *map(len, self._knots)])
        self._count_row = int(self._first_rows[-1])
        self._pump_rows = self._count_row + 1 + np.arange(len(self._sets))
        self._rows = int(self._pump_rows[-1]) + 1
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep the basis feasible
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        highs.addRows(self._rows, np.full(self._rows, -np.inf), np.zeros(self._rows), 0, [], [], [])

        feeds = [(side, feed) for side, w in enumerate(WATERS) for feed in case.feeds.of(w)]
        nothing, each = np.zeros(len(feeds)), np.eye(len(feeds))
        self._pump_weight = -appraise(case, Totals(0, 0, 0, list(nothing), 1.0)).npv_usd
        identity = np.eye(self._rows)
        segments = -np.repeat(identity[self._pump_rows], _SEGMENTS, axis=0)
        self._add(segments, np.zeros(len(segments)))
        self._add(identity[[self._count_row]], np.array([_LAST_RESORT * unit_usd]))
        self._add(
            np.vstack([self._feed_column(side, feed.concentration_mol_l) for side, feed in feeds]),
            appraise(case, Totals(0, 0, 0, list(each), 0.0)).npv_usd,
            np.array([feed.flow_m3_h for _, feed in feeds]),
        )
        for side in range(2):
            mixers = self._mixing_columns(side)
            self._add(mixers, np.zeros(len(mixers)))
        self._first_stack_column = highs.getNumCol()
        self.points = first[:0]
        self.add(first)

    def add(self, points: Points) -> None:
        columns = np.zeros((len(points), self._rows))
        for side in range(2):
            for sign, waters in ((1, points.inlets), (-1, points.outlets)):
                columns += sign * waters[:, [side]] * self._on_rungs(side, waters[:, side + 2])
        columns[:, self._count_row] = 1
        for row, pumps in zip(self._pump_rows, self._sets, strict=True):
            columns[:, row] = pumps.is_recycle * points.inlets[:, WATERS.index(pumps.water)]
        self._add(columns, points.profits_usd)
        self.points = self.points.joined(points)

    def solve(self, box: Box) -> Relaxed:
        highs, envelopes = self._highs, []
        highs.changeRowBounds(self._count_row, *box.stacks)
        for index, (pumps, span) in enumerate(zip(self._sets, box.flows_m3_h, strict=True)):
            flows_m3_h, costs_usd = _envelope(self._pump, span, pumps.fewest)
            envelopes.append((flows_m3_h, self._pump_weight * costs_usd))
            widths = np.diff(flows_m3_h)
            slopes = np.diff(envelopes[-1][1]) / np.maximum(widths, 1e-9) / self._unit_usd
            columns = np.arange(_SEGMENTS, dtype=np.int32) + _SEGMENTS * index
            highs.changeColsBounds(_SEGMENTS, columns, np.zeros(_SEGMENTS), widths)
            highs.changeColsCost(_SEGMENTS, columns, -slopes)
            highs.changeRowBounds(int(self._pump_rows[index]), -np.inf, span[0])
        self._run()

        solution = highs.getSolution()
        duals_usd = self._unit_usd * np.array(solution.row_dual)
        amounts = np.array(solution.col_value)
        segments = amounts[: _SEGMENTS * len(envelopes)].reshape(-1, _SEGMENTS)
        flows = np.array(
            [
                np.clip(lo + s.sum(), lo, hi)
                for (lo, hi), s in zip(box.flows_m3_h, segments, strict=True)
            ]
        )
        shortfalls_usd = [
            self._pump_weight * _cost_usd(self._pump, flow, pumps.fewest)
            - np.interp(flow, *envelope)
            for flow, pumps, envelope in zip(flows, self._sets, envelopes, strict=True)
        ]
        stacks = amounts[self._first_stack_column :]
        used = np.flatnonzero(stacks > 1e-7)
        recycle_usd = duals_usd[self._pump_rows[2:]] if len(self._sets) > 2 else np.zeros(2)
        return Relaxed(
            npv_usd=self._unit_usd * highs.getObjectiveValue()
            - sum(usd[0] for _, usd in envelopes),
            stacks=float(solution.row_value[self._count_row]),
            flows_m3_h=flows,
            pump_shortfalls_usd=np.array(shortfalls_usd),
            prices=Prices(self._knots, np.split(duals_usd, self._first_rows[1:])[:2], recycle_usd),
            stack_price_usd=float(duals_usd[self._count_row]),
            support=self.points[used],
            support_stacks=stacks[used],
        )

    def _run(self) -> None:
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return
            self._highs.clearSolver()  # an old basis can be numerically poor
        raise NoResultError(
            f"the bound's linear program ended as {self._highs.getModelStatus().name}"
        )

    def _add(self, columns: Array, profits_usd: Array, most: Array | None = None) -> None:
        count = len(columns)
        column, row = np.nonzero(np.abs(columns) > 1e-9)
        self._highs.addCols(
            count,
            profits_usd / self._unit_usd,
            np.zeros(count),
            np.full(count, np.inf) if most is None else most,
            len(row),
            np.searchsorted(column, np.arange(count)).astype(np.int32),
            row.astype(np.int32),
            columns[column, row],
        )

    def _on_rungs(self, side: int, mol_l: Array) -> Array:
        knots = self._knots[side]
        position = np.interp(mol_l, knots, np.arange(len(knots))) + self._first_rows[side]
        return np.maximum(0, 1 - np.abs(np.arange(self._rows) - position[:, None]))

    def _feed_column(self, side: int, mol_l: float) -> Array:
        column = -self._on_rungs(side, np.array([mol_l]))
        column[0, self._pump_rows[side::2]] = [1, -1][: len(self._sets) // 2]
        return column

    def _mixing_columns(self, side: int) -> Array:
        knots = self._knots[side]
        rungs = np.eye(self._rows)[self._first_rows[side] : self._first_rows[side + 1]]
        upper_share = ((knots[1:-1] - knots[:-2]) / (knots[2:] - knots[:-2]))[:, None]
        return (1 - upper_share) * rungs[:-2] + upper_share * rungs[2:] - rungs[1:-1]


def _rungs_mol_l(case: Case, water: Water) -> Array:
    """Closest where each water is most used. Every feed has a rung of its own."""
    freshest, saltiest = case.feeds.freshest_mol_l, case.feeds.saltiest_mol_l
    steps = np.linspace(0, 1, _RUNGS)
    shares = 1 - (0.5 * steps + 0.5 * steps**4) if water == "high" else 0.5 * (steps**2 + steps**8)
    regular = freshest + (saltiest - freshest) * shares
    own = np.array([feed.concentration_mol_l for feed in case.feeds.of(water)])
    is_apart = (np.abs(regular[:, None] - own) > 1e-5 * (saltiest - freshest)).all(axis=1)
    return np.union1d(regular[is_apart], own)


def full_pumps_m3_h(pump: Pump, span: tuple[float, float]) -> Array:
    """The flows within the span at which every pump is full. The cost jumps just past each."""
    each_m3_h = M3_H_PER_L_S * pump.max_flow_l_s
    counts = np.arange(max(1, math.ceil(span[0] / each_m3_h)), pump_count(pump, span[1]))
    return each_m3_h * counts


def _cost_usd(pump: Pump, flow_m3_h: float, fewest: int) -> float:
    return pumps_for_flow_usd(
        pump, flow_m3_h, max(fewest, pump_count(pump, flow_m3_h * (1 - 1e-10)))
    )


def _envelope(pump: Pump, span: tuple[float, float], fewest: int) -> tuple[Array, Array]:
    """The corners of the convex envelope: the ends, and the first and last sets of full pumps."""
    full = full_pumps_m3_h(pump, span)
    flows_m3_h = np.array([span[0], *(full[[0, -1]] if len(full) else [span[0]] * 2), span[1]])
    return flows_m3_h, np.array([_cost_usd(pump, flow, fewest) for flow in flows_m3_h])
