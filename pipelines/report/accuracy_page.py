"""A network's accuracy on its test set: a section of a design's page, or a page of its own."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

from pipelines.report import svg
from pipelines.report.axes import Axis
from pipelines.report.charts import MARKERS, Series, legend, line_chart
from pipelines.report.formats import fixed, number, percent, unit
from pipelines.report.page import Column, Table, render
from pipelines.report.svg import Drawing
from surrogate.accuracy import Accuracy, OutputAccuracy, Slices

_STATISTICS = {"median": "median", "p99": "99th pct.", "largest": "largest"}
_NO_NETWORK = "This run used no network."


@dataclass(frozen=True)
class AccuracySection:
    accuracy: Accuracy | None
    errors: Table
    parity: Drawing
    slices: Drawing


def accuracy_report(cases: Mapping[str, Accuracy]) -> str:
    """One page for several networks or temperatures, each under its name."""
    columns = [
        Column("case", "Case", show=None),
        Column("points", "Test points", show=fixed),
        *(Column(key, title.capitalize(), show=percent) for key, title in _STATISTICS.items()),
        Column("baseline_median", "Baseline's median", show=percent),
        Column("grid_median", "Grid's median", show=percent),
    ]
    rows = [
        (name, a.useful, *astuple(a.power.network), a.power.baseline.median, a.power.grid.median)
        for name, a in cases.items()
    ]
    sections = {name: accuracy_section(accuracy) for name, accuracy in cases.items()}
    return render("accuracy.html", overview=Table(columns, rows), sections=sections)


def accuracy_section(accuracy: Accuracy | None) -> AccuracySection:
    if accuracy is None:
        return AccuracySection(None, _errors([]), svg.notice(_NO_NETWORK), svg.notice(_NO_NETWORK))
    columns = 4 if len(accuracy.outputs) > 6 else 3
    parity = [_parity(output, svg.FULL_WIDTH / columns) for output in accuracy.outputs]
    slices = svg.panels("", [_slices_chart(each) for each in accuracy.slices], 3)
    key = legend(_slices_series(accuracy.slices[0]))
    return AccuracySection(
        accuracy,
        _errors(accuracy.outputs),
        svg.panels("The network against the simulator", parity, columns),
        svg.panels("Where the network's error in power lies", [slices, key]),
    )


def _errors(outputs: list[OutputAccuracy]) -> Table:
    columns = [Column("output", "Error, %", show=None)]
    for source in ("network", "baseline", "grid"):
        columns += [
            Column(f"{source}_{key}", source.capitalize(), title, lambda s: number(100 * s, 2))
            for key, title in _STATISTICS.items()
        ]
    rows = [
        (each.name, *astuple(each.network), *astuple(each.baseline), *astuple(each.grid))
        for each in outputs
    ]
    return Table(columns, rows)


def _parity(output: OutputAccuracy, width: float) -> Drawing:
    ends = [min(output.simulated), max(output.simulated)]
    is_wide = ends[0] > 0 and ends[1] > 30 * ends[0]
    series = [
        Series("", output.simulated, output.predicted, svg.SKY, None, "circle", 2.2),
        Series("", ends, ends, svg.INK, "dashed"),
    ]
    x, y = (Axis(f"{source}, {unit(output.unit)}", is_wide) for source in ("Simulator", "Network"))
    return line_chart(output.name.capitalize(), series, x, y, width, 210, with_legend=False)


def _slices_series(slices: Slices) -> list[Series]:
    return [
        Series(title, slices.centres, [100 * getattr(e, key) for e in slices.errors], marker=marker)
        for (key, title), marker in zip(_STATISTICS.items(), MARKERS, strict=False)
    ]


def _slices_chart(slices: Slices) -> Drawing:
    label = ", ".join(filter(None, (slices.name.capitalize(), unit(slices.unit))))
    x = Axis(label, log=slices.unit in ("m3/h", "mol/L"))
    y = Axis("Error in power, %", log=True)
    return line_chart("", _slices_series(slices), x, y, svg.THIRD_WIDTH, 190, with_legend=False)
