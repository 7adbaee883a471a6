"""Charts with a row for each name: bars (which can make a waterfall) and a tornado."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pipelines.report import axes, svg
from pipelines.report.axes import Axis, Scale
from pipelines.report.charts import Series, legend
from pipelines.report.formats import number
from pipelines.report.svg import Drawing

_ROW_PX = 24
_TOP_PX = 30


@dataclass(frozen=True)
class Bar:
    label: str
    value: float | None
    colour: str = svg.BLUE
    start: float = 0.0  # a step of a waterfall starts where the last ended
    note: str | None = None  # in place of the value


@dataclass(frozen=True)
class Swing:
    """The result with one input lowered and raised. The notes stand at the bars' ends."""

    label: str
    lowered: float | None
    raised: float | None
    lowered_note: str = ""
    raised_note: str = ""


def bar_chart(
    title: str,
    bars: Sequence[Bar],
    x_label: str,
    width: float = svg.HALF_WIDTH,
    show: Callable[[float | None], str] = number,
) -> Drawing:
    """Each bar's value stands in a column on the right, where it can cover nothing."""
    notes = [show(bar.value) if bar.note is None else bar.note for bar in bars]
    left = _names_width([bar.label for bar in bars], width)
    right = width - 28 - max(map(svg.text_width, notes), default=0)
    ends = [(bar.start, bar.start + (bar.value or 0)) for bar in bars]
    across = axes.scale(Axis(zero=True), (end for pair in ends for end in pair), left, right)
    parts = []
    for row, (bar, note, pair) in enumerate(zip(bars, notes, ends, strict=True)):
        if bar.value is not None:
            parts.append(_bar(across, *pair, _middle(row), 16, bar.colour))
        parts.append(svg.text(width - 16, _middle(row), note, "end"))
    return _framed(title, [bar.label for bar in bars], across, 0, x_label, width, parts)


def tornado(
    title: str, swings: Sequence[Swing], base: float, x_label: str, width: float = svg.FULL_WIDTH
) -> Drawing:
    """The widest swing comes first. Each row has two bars, as both may point the same way."""

    def ends(swing: Swing) -> list[float]:
        return [end for end in (base, swing.lowered, swing.raised) if end is not None]

    swings = sorted(swings, key=lambda swing: min(ends(swing)) - max(ends(swing)))
    notes = [note for swing in swings for note in (swing.lowered_note, swing.raised_note)]
    room = min(max(map(svg.text_width, notes), default=0), width / 7)
    left = _names_width([swing.label for swing in swings], width)
    values = [base, *(end for swing in swings for end in ends(swing))]
    across = axes.scale(Axis(), values, left + room, width - 20 - room)
    keys = [
        Series(label, [], [], colour, None, "square")
        for label, colour in (("input lowered", svg.ORANGE), ("input raised", svg.BLUE))
    ]
    parts, row_px = [], 34
    for row, swing in enumerate(swings):
        for end, note, offset, colour in (
            (swing.lowered, swing.lowered_note, -7, svg.ORANGE),
            (swing.raised, swing.raised_note, 7, svg.BLUE),
        ):
            if end is not None:
                y, side = _middle(row, row_px) + offset, -1 if end < base else 1
                parts.append(_bar(across, base, end, y, 13, colour))
                anchor = "end" if side < 0 else None
                parts.append(svg.text(across(end) + 4 * side, y, note, anchor, room, fill=svg.GREY))
    labels = [swing.label for swing in swings]
    chart = _framed(title, labels, across, base, x_label, width, parts, row_px)
    return svg.panels(title, [chart, legend(keys, width)])


def _middle(row: int, row_px: float = _ROW_PX) -> float:
    return _TOP_PX + (row + 0.5) * row_px


def _names_width(labels: Sequence[str], width: float) -> float:
    return min(max(map(svg.text_width, labels), default=0), 0.38 * width) + 18


def _bar(across: Scale, start: float, end: float, y: float, thickness: float, colour: str) -> str:
    left, right = sorted((across(start), across(end)))
    return svg.rect(left, y - thickness / 2, max(right - left, 0.8), thickness, colour)


def _framed(
    title: str,
    labels: Sequence[str],
    across: Scale,
    origin: float,
    x_label: str,
    width: float,
    marks: Sequence[str],
    row_px: float = _ROW_PX,
) -> Drawing:
    left, bottom = _names_width(labels, width), _TOP_PX + len(labels) * row_px + 2
    parts = [
        axes.heading(title, width),
        axes.x_axis(across, x_label, _TOP_PX, bottom),
        *marks,
        svg.line([(across(origin), _TOP_PX), (across(origin), bottom)], svg.GREY),
        *(
            svg.text(left - 10, _middle(row, row_px), label, "end", left - 18)
            for row, label in enumerate(labels)
        ),
    ]
    return Drawing(title, width, bottom + (44 if x_label else 28), "".join(parts))
