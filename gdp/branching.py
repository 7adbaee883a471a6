"""Splits a box of the bound into smaller ones that cover the same whole-numbered plants."""

from dataclasses import replace

import numpy as np

from gdp.master import Box, full_pumps_m3_h
from gdp.ranges import pump_sets
from plant.case import Case


def by_stacks(box: Box, cut: int) -> list[Box]:
    fewest, most = box.stacks
    return [replace(box, stacks=span) for span in ((fewest, cut), (cut + 1, most))]


def by_flow(case: Case, box: Box, index: int, flow_m3_h: float) -> list[Box]:
    """Where the number of pumps changes, or else at the flow itself."""
    least, most = box.flows_m3_h[index]
    jumps = full_pumps_m3_h(case.economics.pump, (least, most))
    if least == 0 and pump_sets(case)[index].is_recycle:
        jumps = np.zeros(1)
    cut = float(jumps[np.abs(jumps - flow_m3_h).argmin()]) if len(jumps) else flow_m3_h
    spans = ((least, cut), (min(cut * (1 + 1e-8) + 1e-8, most), most))
    flows = box.flows_m3_h
    return [replace(box, flows_m3_h=(*flows[:index], span, *flows[index + 1 :])) for span in spans]
