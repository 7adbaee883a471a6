"""The few lines that end `redplant study`."""

from collections.abc import Callable

from pipelines.study.labels import row_label
from pipelines.study.results import OK, Row, Study

_MOST_LINES = 10


def _break_even(row: Row) -> str:
    if row["break_even"] is None:
        return str(row["message"])
    return f"{row['break_even']:.4g} {row['unit']} {row['message']}".strip()


def study_summary(study: Study) -> str:
    def section(heading: str, rows: list[Row], text: Callable[[Row], str]) -> list[str]:
        lines = [f"  {row_label(row, study.varied)}: {text(row)}" for row in rows[:_MOST_LINES]]
        more = [f"  ... and {len(rows) - _MOST_LINES:,} more"] * (len(rows) > _MOST_LINES)
        return [heading, *lines, *more] if rows else []

    ranking = study.ranking
    paying = sum(row["npv_usd"] > 0 for row in ranking)
    break_evens = [row for row in study.break_even if row["status"] == OK]
    lines = [
        f"Rows: {len(study.rows):,} ({paying:,} pay, {len(study.rows) - len(ranking):,} failed). "
        f"Runs: {study.designed:,} designed, {study.reused:,} reused. "
        f"Networks trained: {study.trained}.",
        *section("Highest NPV", ranking, _figures),
        *section(
            f"Break-even {break_evens[0]['key']}" if break_evens else "",
            break_evens,
            _break_even,
        ),
        *section("Notes", [row for row in study.rows if row["notes"]], lambda row: row["notes"]),
        *section("Failed", study.failed, lambda row: row["message"]),
        f"Report: {study.folder / 'report.html'}",
    ]
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _figures(row: Row) -> str:
    return f"{row['npv_usd']:,.0f} USD, {row['net_power_kw']:,.2f} kW, {row['stacks']:,} stacks"
