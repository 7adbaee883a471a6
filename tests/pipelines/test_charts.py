import math
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines.report import svg
from pipelines.report.axes import Axis, scale
from pipelines.report.bars import Bar, Swing, bar_chart, tornado
from pipelines.report.charts import Series, column_chart, heat_map, line_chart
from pipelines.report.formats import concentration, fixed, number

AWKWARD = '<b a="1">&\x01'


def found(drawing, tag):
    return list(ElementTree.fromstring(drawing.svg).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


def spans(drawing):
    """Of the bars: the first rectangle is the paper."""
    rects = found(drawing, "rect")[1:]
    return [(float(r.get("x")), float(r.get("x")) + float(r.get("width"))) for r in rects]


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (number(0.0012345), "0.00123"),
        (number(9.996), "10.0"),
        (number(-1234567.8), "−1,234,568"),
        (number(1e-9), "1.00e−9"),
        (number(math.nan), "–"),
        (fixed(-0.2), "0"),
        (concentration(0.004), "4.00 mM"),
        (concentration(0.9999), "1.00 M"),
    ],
)
def test_numbers_read_well(shown, expected):
    assert shown == expected


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(-1e12, 1e12).map(lambda x: round(x, 9)), min_size=1, max_size=4),
    st.booleans(),
    st.booleans(),
)
def test_a_scale_holds_its_values_and_its_ticks_differ(values, log, zero):
    axis = Axis(log=log, zero=zero)
    along = scale(axis, values, 0, 400)
    ticks, labels = zip(*along.ticks, strict=True)
    assert all(-1e-6 <= along(v) <= 400 + 1e-6 for v in (*filter(axis.shows, values), *ticks))
    assert len(set(labels)) == len(labels) >= 2


def test_a_log_axis_spaces_decades_equally():
    chart = line_chart(
        "", [Series("", [1, 10, 100], [1, 2, 3], marker="circle")], Axis(log=True), Axis()
    )
    first, second = (b - a for a, b in pairwise(float(c.get("cx")) for c in found(chart, "circle")))
    assert first == pytest.approx(second, abs=0.02) and first > 100


def test_a_missing_value_breaks_the_line():
    series = Series("", range(7), [1, 2, None, 3, 4, math.nan, 5], svg.GREEN)
    lines = found(line_chart("", [series], Axis(), Axis()), "polyline")
    assert [len(e.get("points").split()) for e in lines if e.get("stroke") == svg.GREEN] == [2, 2]


def test_each_step_of_a_waterfall_starts_where_the_last_ended():
    bars = [Bar("a", 10), Bar("b", -4, start=10), Bar("c", 1, start=6), Bar("d", 7)]
    whole, down, up, left = spans(bar_chart("", bars, ""))
    assert (down[1], up[0], left[1]) == pytest.approx((whole[1], down[0], up[1]), abs=0.02)
    assert (left[1] - left[0]) / (whole[1] - whole[0]) == pytest.approx(0.7, abs=1e-3)


def test_a_tornado_puts_the_widest_swing_first():
    chart = tornado("", [Swing("narrow", 4, 6), Swing("one-sided", None, 9)], 5, "")
    lengths = [right - left for left, right in spans(chart)]
    assert [length / lengths[1] for length in lengths] == pytest.approx([4, 1, 1], abs=1e-3)


def test_a_diverging_heat_map_tells_losses_from_gains():
    chart = heat_map("", ["a", "b", "c"], ["r"], [[-5, 0, 5]], "", "", "", diverging=True)
    loss, even, gain = (bytes.fromhex(r.get("fill")[1:]) for r in found(chart, "rect")[1:4])
    assert loss[0] > loss[2] and gain[2] > gain[0] and min(even) > 240


@pytest.mark.parametrize(
    "chart",
    [
        line_chart(AWKWARD, [Series(AWKWARD, [None], [None])], Axis(AWKWARD), Axis(AWKWARD, True)),
        column_chart(AWKWARD, [AWKWARD], [0.0], [svg.BLUE]),
        bar_chart(AWKWARD, [Bar(AWKWARD, None)], AWKWARD),
        tornado(AWKWARD, [Swing(AWKWARD, 1, 1, AWKWARD)], 1, AWKWARD),
        heat_map(AWKWARD, [AWKWARD], [AWKWARD], [[None]], AWKWARD, AWKWARD, AWKWARD),
    ],
)
def test_text_stays_text_and_empty_data_still_draws(chart):
    assert '<b a="1">&\ufffd' in [text.text for text in found(chart, "text")]
    assert not found(chart, "b") and "nan" not in chart.svg


def test_long_names_are_cut_in_the_middle_and_kept_in_a_tooltip():
    name = "north " + "very " * 2000 + "long 17"
    (text,) = found(svg.Drawing("", 100, 20, svg.text(0, 0, name, room=120)), "text")
    assert text.text.startswith("north") and text.text.endswith("17") and text[0].text == name
    assert svg.text_width(text.text) <= 120
