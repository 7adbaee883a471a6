"""Axes with round ticks, and the frame of a chart."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pipelines.report import svg
from pipelines.report.formats import fixed

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


@dataclass(frozen=True)
class Axis:
    label: str = ""
    log: bool = False
    zero: bool = False  # a linear axis then includes 0
    whole: bool = False  # ticks at whole numbers only

    def shows(self, value: float | None) -> bool:
        return value is not None and math.isfinite(value) and (value > 0 or not self.log)


@dataclass(frozen=True)
class Scale:
    """Maps values to pixels."""

    low: float
    high: float
    ticks: list[tuple[float, str]]
    log: bool = False
    start_px: float = 0
    end_px: float = 1

    def __call__(self, value: float) -> float:
        if self.log:
            share = math.log(value / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return self.start_px + share * (self.end_px - self.start_px)

    @property
    def label_width(self) -> float:
        return max((svg.text_width(label) for _, label in self.ticks), default=0)


def scale(
    axis: Axis, values: Iterable[float | None], start_px: float, end_px: float, gap_px: float = 70
) -> Scale:
    """Spans the values, with ticks about `gap_px` apart."""
    shown = [float(value) for value in values if value is not None and axis.shows(value)] or [1.0]
    low, high = min(shown), max(shown)
    count = max(2, round(abs(end_px - start_px) / gap_px))
    if axis.log:
        low, high = low / 1.15, high * 1.15
        return Scale(low, high, _log_ticks(low, high, count), True, start_px, end_px)
    if axis.zero:
        low, high = min(low, 0), max(high, 0)
    if high - low <= 1e-7 * abs(high):
        spread = 1 if axis.whole else 0.05 * abs(high) or 1
        low, high = low - spread * (not axis.zero), high + spread
    margin = 0.04 * (high - low)
    low, high = low - margin * bool(low), high + margin * bool(high)
    return Scale(low, high, linear_ticks(low, high, count, axis.whole), False, start_px, end_px)


def linear_ticks(
    low: float, high: float, count: int, whole: bool = False
) -> list[tuple[float, str]]:
    rough = max((high - low) / (count + 1), 1 if whole else 0)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough * 0.9)
    if math.floor(high / step) <= math.ceil(low / step) and not whole:  # one tick gives no scale
        return linear_ticks(low, high, count + 1)
    largest = max(abs(low), abs(high))
    size, prefix = next(
        (each for each in _PREFIXES if largest >= max(each[0], 2e4) and step >= each[0] / 100),
        (1, ""),
    )
    decimals = max(0, -math.floor(math.log10(step / size) + 1e-9))
    values = (step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1))
    if decimals > 5 and largest < 1e-3:
        return [(value, f"{value:.3g}".replace("-", "−")) for value in values]
    return [(value, fixed(value / size, decimals) + prefix if value else "0") for value in values]


def _log_ticks(low: float, high: float, count: int) -> list[tuple[float, str]]:
    if high / low < 6:
        return linear_ticks(low, high, count)
    decades = math.log10(high / low)
    factors = (
        (1, 2, 5) if 3 * decades <= count + 2 else (1, 3) if 2 * decades <= count + 2 else (1,)
    )
    stride = math.ceil(decades / (count + 2))
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1, stride)
    ticks = [(factor * 10.0**power, power) for power in powers for factor in factors]
    return [
        (value, fixed(value, max(0, -power)) if -5 < power < 7 else f"{value:.0e}")
        for value, power in ticks
        if low <= value <= high
    ]


def heading(title: str, width: float) -> str:
    return svg.text(8, 14, title, room=(width - 16) / 1.07, font_weight="bold") if title else ""


def x_axis(across: Scale, label: str, top: float, bottom: float, grid: bool = True) -> str:
    parts = []
    for value, words in across.ticks:
        x = across(value)
        parts.append(svg.line([(x, top if grid else bottom), (x, bottom + 4)], svg.PALE))
        parts.append(svg.text(x, bottom + 13, words, "middle", fill=svg.GREY))
    middle, room = (across.start_px + across.end_px) / 2, across.end_px - across.start_px
    parts.append(svg.line([(across.start_px, bottom), (across.end_px, bottom)], svg.GREY))
    return "".join(parts) + svg.text(middle, bottom + 30, label, "middle", room + 30)


def y_axis(up: Scale, label: str, left: float, right: float) -> str:
    parts = []
    for value, words in up.ticks:
        y = up(value)
        parts.append(svg.line([(left, y), (right, y)], svg.PALE if value else svg.GREY))
        parts.append(svg.text(left - 6, y, words, "end", fill=svg.GREY))
    return "".join(parts) + upright(14, up.start_px, up.end_px, label)


def upright(x: float, bottom: float, top: float, label: str) -> str:
    turn = f"translate({x:.1f} {(bottom + top) / 2:.1f}) rotate(-90)"
    return svg.text(0, 0, label, "middle", bottom - top + 40, transform=turn) if label else ""


def categories(labels: Sequence[str], start_px: float, end_px: float) -> Scale:
    """Slots at 0, 1, 2 and so on. Labels are thinned until they fit."""
    short = [svg.shortened(label, 70) for label in labels]
    slot_px = (end_px - start_px) / len(labels)
    stride = math.ceil((max(map(svg.text_width, short)) + 6) / slot_px)
    ticks = [(float(index), short[index]) for index in range(0, len(labels), stride)]
    return Scale(-0.5, len(labels) - 0.5, ticks, False, start_px, end_px)
