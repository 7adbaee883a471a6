"""Charts on two axes: lines and points, columns, and a heat map."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from pipelines.report import axes, svg
from pipelines.report.axes import Axis, Scale
from pipelines.report.formats import NONE, number
from pipelines.report.svg import Drawing

Marker = Literal["circle", "square", "diamond", "triangle", "star"]
MARKERS: tuple[Marker, ...] = ("circle", "square", "diamond", "triangle")
_POLYGONS = {  # radii in turn around the centre, and the first one's angle
    "square": ((1.25,) * 4, math.pi / 4),
    "diamond": ((1.35,) * 4, 0.0),
    "triangle": ((1.4,) * 3, 0.0),
    "star": ((1.9, 0.8) * 5, 0.0),
}
_SEQUENTIAL = ((247, 251, 255), (107, 174, 214), (8, 69, 148))
_DIVERGING = ((190, 80, 0), (250, 250, 250), (0, 100, 165))


@dataclass(frozen=True)
class Series:
    """None or NaN leaves a gap. Without a label, it is left out of the legend."""

    label: str
    x: Sequence[float | None]
    y: Sequence[float | None]
    colour: str | None = None  # None: the next of the palette
    line: Literal["solid", "dashed"] | None = "solid"
    marker: Marker | None = None
    size: float = 4


def marker(shape: Marker, x: float, y: float, colour: str, size: float = 4) -> str:
    edge = svg.WHITE if size >= 3 else None
    if shape == "circle":
        return svg.element("circle", cx=x, cy=y, r=size, fill=colour, stroke=edge)
    radii, first = _POLYGONS[shape]
    angles = (first + math.tau * index / len(radii) for index in range(len(radii)))
    corners = (
        (x + size * radius * math.sin(angle), y - size * radius * math.cos(angle))
        for radius, angle in zip(radii, angles, strict=True)
    )
    return svg.polygon(corners, colour, stroke=edge)


def legend(series: Sequence[Series], width: float = svg.FULL_WIDTH) -> Drawing:
    parts, x, y = [], 12.0, 12.0
    for each in _coloured(series):
        if not each.label:
            continue
        room = min(svg.text_width(each.label), width - 56, 260)
        if x + room + 30 > width:
            x, y = 12, y + 18
        parts.append(_stroke(each, [(x, y), (x + 22, y)]))
        parts.append(marker(each.marker, x + 11, y, each.colour or "") if each.marker else "")
        parts.append(svg.text(x + 27, y, each.label, room=room))
        x += room + 42
    return Drawing("Legend", width, y + 12 if parts else 0, "".join(parts))


def line_chart(
    title: str,
    series: Sequence[Series],
    x: Axis,
    y: Axis,
    width: float = svg.HALF_WIDTH,
    height: float = 280,
    with_legend: bool = True,
) -> Drawing:
    """Lines, points or both. A legend adds to the height."""
    up, left = _upward(y, [value for each in series for value in each.y], height)
    across = axes.scale(x, (value for each in series for value in each.x), left, width - 20)
    parts = [
        axes.heading(title, width),
        axes.x_axis(across, x.label, up.end_px, up.start_px),
        axes.y_axis(up, y.label, left, across.end_px),
    ]
    for each in _coloured(series):
        pairs = zip(each.x, each.y, strict=True)
        for is_shown, run in groupby(pairs, lambda pair: x.shows(pair[0]) and y.shows(pair[1])):
            points = [(across(a or 0), up(b or 0)) for a, b in run] if is_shown else []
            parts.append(_stroke(each, points))
            if each.marker:
                parts += [marker(each.marker, *at, each.colour or "", each.size) for at in points]
    chart = Drawing(title, width, height, "".join(parts))
    return svg.panels(title, [chart, legend(series, width)]) if with_legend else chart


def column_chart(
    title: str,
    labels: Sequence[str],
    values: Sequence[float],
    colours: Sequence[str],
    reference: float | None = None,
    width: float = svg.HALF_WIDTH,
    height: float = 280,
) -> Drawing:
    """The reference is a dashed line across the columns."""
    up, left = _upward(Axis(zero=True), [*values, reference], height + 16)
    across = axes.categories(labels, left, width - 20)
    slot = across(1) - across(0)
    thickness = min(0.72 * slot, 44)
    parts = [
        axes.heading(title, width),
        axes.y_axis(up, "", left, across.end_px),
        axes.x_axis(across, "", up.end_px, up.start_px, grid=False),
    ]
    for index, (value, colour) in enumerate(zip(values, colours, strict=True)):
        top, bottom = sorted((up(value), up(0)))
        parts.append(svg.rect(across(index) - thickness / 2, top, thickness, bottom - top, colour))
    if reference is not None:
        ends = [(left, up(reference)), (across.end_px, up(reference))]
        parts.append(svg.line(ends, svg.INK, 1.8, stroke_dasharray="6 4"))
    return Drawing(title, width, height, "".join(parts))


def heat_map(
    title: str,
    columns: Sequence[str],
    rows: Sequence[str],
    values: Sequence[Sequence[float | None]],
    x_label: str,
    y_label: str,
    value_label: str,
    width: float = svg.FULL_WIDTH,
    show: Callable[[float], str] = number,
    diverging: bool = False,
) -> Drawing:
    """`values[row][column]`, the first row at the bottom. Diverging colours meet at zero."""
    known = [v for row in values for v in row if v is not None and math.isfinite(v)]
    top, bottom = 32, 32 + min(max(34 * len(rows), 130), 420)
    bar = axes.scale(Axis(zero=diverging), known, bottom, top, 40)
    left = 38 + min(max(map(svg.text_width, rows)), 120)
    right = width - bar.label_width - 72
    across = axes.categories(columns, left, right)
    cell_width, cell_height = (right - left) / len(columns), (bottom - top) / len(rows)
    reach = max(abs(bar.low), abs(bar.high))

    def shade(value: float) -> tuple[str, str]:
        share = 0.5 + value / reach / 2 if diverging else (value - bar.low) / (bar.high - bar.low)
        stops = np.array(_DIVERGING if diverging else _SEQUENTIAL).T
        red, green, blue = (round(np.interp(share, [0, 0.5, 1], each)) for each in stops)
        is_dark = 0.3 * red + 0.59 * green + 0.11 * blue < 135
        return f"#{red:02x}{green:02x}{blue:02x}", svg.WHITE if is_dark else svg.INK

    parts = [axes.heading(title, width), axes.upright(14, bottom, top, y_label)]
    for index, (label, row) in enumerate(zip(rows, values, strict=True)):
        y = bottom - (index + 1) * cell_height
        if index % math.ceil(14 / cell_height) == 0:
            parts.append(svg.text(left - 6, y + cell_height / 2, label, "end", 120, fill=svg.GREY))
        for column, value in enumerate(row):
            words, (fill, ink) = NONE, ("#c9ced3", svg.INK)
            if value is not None and math.isfinite(value):
                words, (fill, ink) = show(value), shade(value)
            x = across(column)
            parts.append(svg.rect(x - cell_width / 2, y, cell_width - 1, cell_height - 1, fill))
            if svg.text_width(words) < cell_width - 4 and cell_height > 14:
                parts.append(svg.text(x, y + cell_height / 2, words, "middle", fill=ink))
    parts.append(axes.x_axis(across, x_label, top, bottom, grid=False))
    for value in np.linspace(bar.high, bar.low, 48, endpoint=False):
        thickness = min((bottom - top) / 48 + 0.5, bottom - bar(value))
        parts.append(svg.rect(right + 16, bar(value), 14, thickness, shade(value)[0]))
    parts += [svg.text(right + 35, bar(value), words, fill=svg.GREY) for value, words in bar.ticks]
    parts.append(axes.upright(width - 16, bottom, top, value_label))
    return Drawing(title, width, bottom + 44, "".join(parts))


def _upward(axis: Axis, values: Sequence[float | None], height: float) -> tuple[Scale, float]:
    """The vertical scale, and the left edge that its labels leave for the plot."""
    up = axes.scale(axis, values, height - 44, 32, 42)
    return up, up.label_width + (32 if axis.label else 16)


def _coloured(series: Sequence[Series]) -> list[Series]:
    return [
        each if each.colour else replace(each, colour=svg.COLOURS[index % len(svg.COLOURS)])
        for index, each in enumerate(series)
    ]


def _stroke(series: Series, points: Sequence[svg.Point]) -> str:
    if not series.line or len(points) < 2:
        return ""
    dashes = "6 4" if series.line == "dashed" else None
    return svg.line(points, series.colour or "", 1.8, stroke_dasharray=dashes)
