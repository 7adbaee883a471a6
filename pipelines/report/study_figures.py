"""The figures of a study, each under the name of its file."""

from collections.abc import Iterable, Sequence
from itertools import islice

from pipelines.report import formats, svg
from pipelines.report.axes import Axis
from pipelines.report.bars import Bar, Swing, bar_chart, tornado
from pipelines.report.charts import MARKERS, Series, heat_map, legend, line_chart
from pipelines.report.svg import Drawing
from pipelines.study.labels import row_label, short_title, value_text
from pipelines.study.results import OK, Row, Study

MOST_PANELS = 12
MOST_BARS = 25
_MOST_MARKERS = 30
_CROWDED = 0.2  # a log axis is used if half the values lie below this share of the largest
_TITLES = {
    "npv_usd": "NPV (USD)",
    "lcoe_usd_per_mwh": "LCOE (USD/MWh)",
    "net_power_kw": "Net power (kW)",
    "stacks": "Stacks",
    "co2_avoided_t_yr": "CO₂ avoided (t/yr)",
}

Figures = dict[str, Drawing]


def ranking_figure(study: Study) -> Figures:
    """With both sites and a grid, a site's best corner would say little: the curves say it."""
    if len(study.ranking) < 2 or study.varied:
        return {}
    bars = [
        Bar(row["name"], row["npv_usd"], svg.GREEN if row["npv_usd"] > 0 else svg.VERMILION)
        for row in study.ranking[:MOST_BARS]
    ]
    return {"ranking": bar_chart("NPV by site", bars, "USD", svg.FULL_WIDTH, formats.fixed)}


def sweep_figures(study: Study) -> Figures:
    if len(study.varied) == 1:
        return {"curves": _curves(study)}
    panels = _panels(study.rows, study.varied[2:]) if study.varied else []
    return {
        f"heat-map-{number}": _heat_map(rows, study.varied)
        for number, rows in enumerate(panels[:MOST_PANELS], start=1)
    }


def break_even_figure(study: Study) -> Figures:
    found = [row for row in study.break_even if row["break_even"] is not None]
    if len(found) < 2:
        return {}
    found.sort(key=lambda row: -row["break_even"])
    bars = [Bar(row_label(row, study.varied), row["break_even"]) for row in found[:MOST_BARS]]
    title = f"Break-even {short_title(found[0]['key'])}"
    return {"break-even": bar_chart(title, bars, formats.unit(found[0]["unit"]), svg.FULL_WIDTH)}


def tornado_figures(study: Study) -> Figures:
    def swing(row: Row) -> Swing:
        low, high = (formats.unit(f"{row[end]:.4g} {row['unit']}") for end in ("low", "high"))
        return Swing(short_title(row["key"]), row["low_npv_usd"], row["high_npv_usd"], low, high)

    panels = _panels(row for row in study.tornado if row["base_npv_usd"] is not None)
    return {
        f"tornado-{number}": tornado(
            rows[0]["name"], list(map(swing, rows)), rows[0]["base_npv_usd"], _TITLES["npv_usd"]
        )
        for number, rows in enumerate(panels[:MOST_PANELS], start=1)
    }


def pareto_figure(study: Study, column: str | None) -> Figures:
    charts = []
    for rows in _panels(row for row in study.pareto if row["on_front"])[:MOST_PANELS]:
        rows.sort(key=lambda row: row["net_power_kw"])
        gains, npvs_usd = ([row[name] for row in rows] for name in (column or "", "npv_usd"))
        series = [
            Series("", gains, npvs_usd, svg.BLUE, "dashed", "circle"),
            Series("", gains[:1], npvs_usd[:1], svg.VERMILION, None, "star", 5),
        ]
        across, up = Axis(_TITLES[column or ""]), Axis(_TITLES["npv_usd"])
        width = svg.HALF_WIDTH if "site_row" in rows[0] else svg.FULL_WIDTH
        charts.append(line_chart(rows[0]["name"], series, across, up, width, with_legend=False))
    return {"pareto": svg.panels("Pareto fronts", charts, 2)} if charts else {}


def _panels(rows: Iterable[Row], titles: Sequence[str] = ()) -> list[list[Row]]:
    """The rows of each site, for each combination of these columns. Some row has a design."""
    panels: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        panels.setdefault((row.get("site_row"), *(row[t] for t in titles)), []).append(row)
    return [rows for rows in panels.values() if any(row["status"] == OK for row in rows)]


def _curves(study: Study) -> Drawing:
    (title,) = study.varied
    sites = sorted(_panels(study.rows), key=lambda rows: -_best_npv_usd(rows))[:MOST_PANELS]
    values = list(dict.fromkeys(row[title] for row in study.rows))
    label = formats.unit(short_title(title))
    if not sites or not all(type(value) in (int, float) for value in values):
        bars = (Bar(row_label(row, study.varied), row["npv_usd"]) for rows in sites for row in rows)
        shown = list(islice(bars, 2 * MOST_BARS))
        return bar_chart("NPV", shown, "USD", svg.FULL_WIDTH, formats.fixed)
    is_log = min(values) > 0 and sorted(values)[len(values) // 2] < _CROWDED * max(values)
    across = Axis(label, log=is_log, whole=isinstance(values[0], int))
    charts = []
    for column in ("npv_usd", "lcoe_usd_per_mwh", "net_power_kw", "stacks"):
        series = [_curve(rows, title, column, number) for number, rows in enumerate(sites)]
        up = Axis(zero=column != "lcoe_usd_per_mwh", whole=column == "stacks")
        charts.append(line_chart(_TITLES[column], series, across, up, with_legend=False))
    keys = [legend(series)] if len(sites) > 1 else []
    return svg.panels(f"Designs by {label}", charts + keys, 2)


def _curve(rows: list[Row], title: str, column: str, number: int) -> Series:
    rows = sorted(rows, key=lambda row: row[title])
    return Series(
        rows[0]["name"],
        [row[title] for row in rows],
        [row[column] for row in rows],
        line="solid" if number < len(svg.COLOURS) else "dashed",
        marker=MARKERS[number % len(MARKERS)],
        size=3.5 if len(rows) <= _MOST_MARKERS else 1.2,
    )


def _best_npv_usd(rows: list[Row]) -> float:
    return max(row["npv_usd"] for row in rows if row["status"] == OK)


def _heat_map(rows: list[Row], varied: list[str]) -> Drawing:
    across, up, *others = varied
    npvs_usd = {(row[across], row[up]): row["npv_usd"] for row in rows}
    columns, levels = (list(dict.fromkeys(row[title] for row in rows)) for title in (across, up))
    return heat_map(
        row_label(rows[0], others),
        list(map(value_text, columns)),
        list(map(value_text, levels)),
        [[npvs_usd[column, level] for column in columns] for level in levels],
        formats.unit(short_title(across)),
        formats.unit(short_title(up)),
        _TITLES["npv_usd"],
        show=formats.fixed,
        diverging=True,
    )
