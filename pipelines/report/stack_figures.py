"""Each group's stack beside the stand-alone optimum: curves, working points and profiles."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pipelines.document import Document
from pipelines.report import svg
from pipelines.report.axes import Axis
from pipelines.report.charts import MARKERS, Marker, Series, column_chart, legend, line_chart
from pipelines.report.svg import Drawing
from plant.flowsheet import Flowsheet
from plant.maths import Array
from plant.stack.ports import Waters
from plant.stack.standalone import WorkingPoints, at_loads, curves, profiles

MOST_CURVES = len(svg.COLOURS)
_MOST_COLUMNS = 60
_CURVE_POINTS = 41
_PROFILE_POINTS = 50
_OPTIMUM = Series("stand-alone optimum", [], [], svg.INK, "dashed", "star", 4.5)
_OTHER_COLOUR = "#9aa5af"


@dataclass(frozen=True)
class Stacks:
    """One stack of each group, and the stand-alone optimum."""

    flowsheet: Flowsheet
    points: WorkingPoints
    optimum: WorkingPoints
    styles: dict[int, Series]  # of the groups that get a curve: evenly spread, if there are many

    @classmethod
    def of(cls, flowsheet: Flowsheet, document: Document) -> "Stacks":
        names = flowsheet.layout.names
        drawn = np.unique(np.linspace(0, len(names) - 1, MOST_CURVES).round().astype(int)).tolist()
        styles = {
            group: Series(names[group], [], [], colour, marker=MARKERS[index % len(MARKERS)])
            for index, (group, colour) in enumerate(zip(drawn, svg.COLOURS, strict=False))
        }
        optimum = {key: np.array([value]) for key, value in document["standalone_optimum"].items()}
        points = at_loads(flowsheet.case, flowsheet.inlets, flowsheet.load_shares)
        return cls(flowsheet, points, WorkingPoints(**optimum), styles)


def curves_figure(stacks: Stacks) -> Drawing:
    drawn = list(stacks.styles)
    pairs = zip(stacks.points[drawn].values()[:4], stacks.optimum.values(), strict=False)
    swept = curves(stacks.flowsheet.case, Waters(*map(np.concatenate, pairs)), _CURVE_POINTS)
    styles = [*stacks.styles.values(), _OPTIMUM]
    working = [*(stacks.points[[group]] for group in drawn), stacks.optimum]
    others = [group for group in range(len(stacks.points.current_a)) if group not in drawn]
    rest = [Series("other groups", [], [], _OTHER_COLOUR, None, "circle", 2.5)] if others else []

    def chart(title: str, label: str, figure: Callable[[WorkingPoints], Array]) -> Drawing:
        def plotted(style: Series, points: WorkingPoints) -> Series:
            return replace(style, x=points.current_a.tolist(), y=figure(points).tolist())

        series = [
            *(plotted(replace(s, marker=None), c) for s, c in zip(styles, swept, strict=True)),
            *(plotted(style, stacks.points[others]) for style in rest),
            *(plotted(replace(s, size=5), at) for s, at in zip(styles, working, strict=True)),
        ]
        x, y = Axis("Current, A", zero=True), Axis(label, zero=True)
        return line_chart(title, series, x, y, height=300, with_legend=False)

    charts = [
        chart("Polarization curves", "Voltage, V", lambda points: points.voltage_v),
        chart("Power curves", "Gross power of a stack, W", lambda points: points.gross_power_w),
    ]
    return svg.panels("Polarization and power curves", [*charts, legend([*styles, *rest])], 2)


def working_points_figure(stacks: Stacks) -> Drawing:
    names = stacks.flowsheet.layout.names
    flow_per_velocity = stacks.flowsheet.case.stack.flow_per_velocity
    colours = [
        stacks.styles[group].colour or "" if group in stacks.styles else _OTHER_COLOUR
        for group in range(len(names))
    ]

    def figures(points: WorkingPoints) -> dict[str, Array]:
        return {
            "EMF, V": points.emf_v,
            "Voltage, V": points.voltage_v,
            "Current, A": points.current_a,
            "Gross power, W": points.gross_power_w,
            "Pumping power, W": points.pumping_power_w,
            "Net power, W": points.net_power_w,
            "High water's velocity, cm/s": points.high_flow_m3_h / flow_per_velocity,
            "Low water's velocity, cm/s": points.low_flow_m3_h / flow_per_velocity,
            "High water's inlet, mol/L": points.high_inlet_mol_l,
            "Low water's inlet, mmol/L": 1000 * points.low_inlet_mol_l,
        }

    def chart(title: str, values: list[float], best: float) -> Drawing:
        width = svg.FULL_WIDTH / columns
        if len(names) <= _MOST_COLUMNS:
            labels = [svg.shortened(name, max((width - 70) / len(names) - 6, 24)) for name in names]
            return column_chart(title, labels, values, colours, best, width, 150)
        series = [
            Series("", range(1, len(names) + 1), values),
            replace(_OPTIMUM, x=[1, len(names)], y=[best, best], marker=None),
        ]
        x, y = Axis("Group, in the table's order", whole=True), Axis(zero=True)
        return line_chart(title, series, x, y, width, 170, with_legend=False)

    columns, best = (4 if len(names) <= MOST_CURVES else 3), figures(stacks.optimum)
    charts = [
        chart(title, values.tolist(), float(best[title][0]))
        for title, values in figures(stacks.points).items()
    ]
    key = legend([replace(_OPTIMUM, marker=None)], svg.FULL_WIDTH / columns)
    return svg.panels("Working points", [*charts, key], columns)


def profiles_figure(stacks: Stacks) -> Drawing:
    flowsheet, drawn = stacks.flowsheet, list(stacks.styles)
    along = profiles(flowsheet.case, flowsheet.inlets[drawn], flowsheet.load_shares[drawn])
    kept = np.unique(np.linspace(0, len(along.position_m) - 1, _PROFILE_POINTS).round().astype(int))
    marker: Marker | None = "circle" if len(kept) < 12 else None
    styles = [replace(style, marker=marker, size=2.5) for style in stacks.styles.values()]
    positions_m = along.position_m[kept].tolist()
    charts = [
        line_chart(
            title,
            [
                replace(style, x=positions_m, y=row[kept].tolist())
                for style, row in zip(styles, values, strict=True)
            ],
            Axis("Distance from the high water's inlet, m", zero=True),
            Axis(unit),
            height=210,
            with_legend=False,
        )
        for title, unit, values in (
            ("Concentration of the high water", "mol/L", along.waters.high_mol_l),
            ("Concentration of the low water", "mmol/L", 1000 * along.waters.low_mol_l),
            ("EMF of a cell pair", "mV", 1000 * along.emf_v),
            ("Current density", "A/m²", along.current_a_m2),
        )
    ]
    return svg.panels("Profiles along the channel", [*charts, legend(styles)], 2)
