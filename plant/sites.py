"""Reads a table of sites: each row names a site and changes some keys of a base case."""

from dataclasses import dataclass
from pathlib import Path

from plant.case import Case
from plant.casefile import case_document
from plant.casekeys import keys_of
from plant.errors import InputError
from plant.inputs.draft import Draft
from plant.inputs.sheets import Cell
from plant.inputs.sitecolumns import Columns, KeyColumn, is_known_title, read_columns
from plant.inputs.table import Table, cell_number, cell_text, read_table
from plant.inputs.validation import validated
from plant.inputs.wording import log, shown, squashed
from plant.tables import FORMULA_STARTS

_SUMMARIES = ("total", "totals", "grandtotal", "sum")


@dataclass(frozen=True)
class Site:
    name: str
    row: int  # as a spreadsheet numbers it
    overrides: dict[str, str]  # by full key, each value with its unit
    extras: dict[str, str]  # the columns that match no key
    problem: str | None  # why this site cannot be designed


def read_sites(path: str | Path, case: Case) -> list[Site]:
    """A bad header raises InputError. A bad cell costs only its row, which gets a `problem`."""
    keys = keys_of(case)
    table = read_table(
        path,
        lambda title: is_known_title(title, keys),
        "'name' and case keys with their units, such as 'feeds.high.flow [m3/h]'",
    )
    columns = read_columns(table, keys)
    numeric = (column.index for column in columns.keys if column.is_numeric)
    decimal_mark = table.decimal_mark(numeric)
    base = case_document(case)
    sites = [
        _site(table, columns, decimal_mark, row, cells, Draft.from_mapping(base))
        for row, cells in table.rows
    ]
    while len(sites) > 1 and squashed(sites[-1].name) in _SUMMARIES:
        summary = sites.pop()
        log.warning(
            f"{table.place}: row {summary.row}, {shown(summary.name)}, is no site. Skipped."
        )
    _warn_of_repeats(table, sites)
    return sites


def _site(
    table: Table,
    columns: Columns,
    decimal_mark: str | None,
    row: int,
    cells: list[Cell],
    draft: Draft,
) -> Site:
    name = "" if columns.name is None else " ".join(_text(cells[columns.name]).split())
    name = name or f"row {row}"
    extras = {title: _text(cells[index]) for title, index in columns.extras.items()}
    if surplus := table.surplus(row, cells):
        return Site(name, row, {}, extras, surplus)
    overrides, unread = {}, []
    for column in columns.keys:
        if (cell := cells[column.index]) == "":
            continue
        place = table.cell_place(row, column.index)
        try:
            overrides[column.key.name] = _setting(cell, column, decimal_mark)
            draft.override(column.key.name, overrides[column.key.name], place)
        except InputError as error:
            unread.append(f"{place}: {error} An empty cell keeps the base case's value.")
    # With a cell unread, the base case's value in its stead could raise false conflicts.
    problems = unread or _problems(draft)
    return Site(name, row, overrides, extras, " ".join(problems) or None)


def _problems(draft: Draft) -> list[str]:
    try:
        validated(draft)
    except InputError as error:
        return list(error.problems)
    return []


def _setting(cell: Cell, column: KeyColumn, decimal_mark: str | None) -> str:
    """The cell as one would write it in a case file."""
    text = cell_text(cell)
    is_count = column.kind == "count"
    if not column.is_numeric or (is_count and text.isalpha()):
        return text
    number, spelling = cell_number(cell, None if is_count else decimal_mark)
    return f"{number:.15g} {spelling or column.unit}".strip()


def _text(cell: Cell) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    text = cell_text(cell)
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def _warn_of_repeats(table: Table, sites: list[Site]) -> None:
    first_rows: dict[str, int] = {}
    repeats = [site for site in sites if first_rows.setdefault(site.name, site.row) != site.row]
    if repeats:
        site = repeats[0]
        log.warning(
            f"{table.place}: rows {first_rows[site.name]} and {site.row} are both named "
            f"{shown(site.name)}. Every row is designed; rename repeats to tell them apart."
        )
