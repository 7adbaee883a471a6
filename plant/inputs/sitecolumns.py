"""Says what each column of a site table is: the names, a case key, or something to carry along."""

import re
from dataclasses import dataclass, field

from plant.casekeys import Key, KeyTable, key_kind
from plant.errors import InputError
from plant.inputs.conversion import assumption, understand
from plant.inputs.numerals import LONGEST_TEXT
from plant.inputs.sheets import column_letters
from plant.inputs.spelling import spelled
from plant.inputs.table import NO_UNIT, Table, cell_text, is_unit_for, title_readings
from plant.inputs.wording import either, log, refusal, shown, squashed
from plant.units import Kind

_NAME_TITLES = ("name", "sitename", "site", "sites")  # the first that a table has heads the names
_BARE_NUMBER = re.compile(r"[-+\d.,eE ]+")


@dataclass(frozen=True)
class KeyColumn:
    index: int
    key: Key
    unit: str  # for the cells that give none

    @property
    def kind(self) -> Kind:
        return key_kind(self.key.name)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("quantity", "share", "number", "count")


@dataclass
class Columns:
    name: int | None
    keys: list[KeyColumn] = field(default_factory=list)
    extras: dict[str, int] = field(default_factory=dict)


def is_known_title(title: str, keys: KeyTable) -> bool:
    return squashed(title) in _NAME_TITLES or bool(_meaning(title, keys)[0])


def read_columns(table: Table, keys: KeyTable) -> Columns:
    forms = [squashed(title) for title in table.header]
    name = next((forms.index(form) for form in _NAME_TITLES if form in forms), None)
    meanings = [_meaning(title, keys) for title in table.header]
    units = {i: found[0].unit for i, (found, _) in enumerate(meanings) if found and found[0].unit}
    unit_row = table.take_unit_row(units)
    columns = Columns(name)
    problems = []
    for index, (found, spelling) in enumerate(meanings):
        spelling = spelling or unit_row.get(index, "")
        try:
            if index == name:
                continue
            if found:
                columns.keys.append(_key_column(table, columns, index, found, spelling))
            else:
                _carry_along(table, columns, index, keys)
        except InputError as error:
            problems.append(f"{table.cell_place(table.header_row, index)}: {error}")
    if problems:
        raise refusal(problems)
    if not columns.keys:
        log.warning(f"{table.place}: no column is a case key, so every site is the base case.")
    return columns


def _meaning(title: str, keys: KeyTable) -> tuple[list[Key], str]:
    """The keys that a title could stand for, and the unit that it gives."""
    for name, spelling, is_marked in title_readings(title[:LONGEST_TEXT]):
        found = [key for key in keys.matches(name) if key.path[-1] != "name"]
        if found and (is_marked or (found[0].unit and is_unit_for(spelling, found[0].unit))):
            return found, spelling
    return [], ""


def _key_column(
    table: Table, columns: Columns, index: int, found: list[Key], spelling: str
) -> KeyColumn:
    if len(found) > 1:
        raise InputError(f"is ambiguous. Write {either(key.name for key in found[:8])}.")
    (key,) = found
    for other in columns.keys:
        if other.key is key:
            raise InputError(f"sets {key.name}, as column {column_letters(other.index)} does.")
    unit = _header_unit(spelling, key)
    if note := assumption(spelling):
        log.warning(f"{table.cell_place(table.header_row, index)}: {note}")
    if key.unit and not unit:
        filled = [cell_text(cells[index]) for _, cells in table.rows if cells[index] != ""]
        if filled and all(map(_BARE_NUMBER.fullmatch, filled)):
            raise InputError(f"has no unit. Add one in brackets, such as [{key.unit}].")
    return KeyColumn(index, key, unit)


def _header_unit(spelling: str, key: Key) -> str:
    assert key.reader
    if spelling.lower() in NO_UNIT or key.reader.kind in ("choice", "list", "switch"):
        return ""
    if key.unit:
        return spelled(understand(spelling, key.unit, any_case=True))
    try:
        key.reader.read(f"1 {spelling}")
    except InputError:
        allowed = "[%] or no unit" if key.reader.kind == "share" else "no unit"
        raise InputError(f"{key.name} takes {allowed}, not {shown(spelling)}.") from None
    return spelling


def _carry_along(table: Table, columns: Columns, index: int, keys: KeyTable) -> None:
    title, letters = table.header[index], column_letters(index)
    if not title and all(cells[index] == "" for _, cells in table.rows):
        return
    is_usable = title and title not in columns.extras
    columns.extras[title if is_usable else f"{title or 'column'} {letters}"] = index
    name, _, _ = next(title_readings(title[:LONGEST_TEXT]))
    stem = squashed(name)
    cut_short = [
        k for k in keys.values if len(stem) > 3 and squashed(str(k.path[-1])).startswith(stem)
    ]
    close = [key.name for key in keys.nearest(name, 0.8) or cut_short if key.path[-1] != "name"]
    hint = f" Did you mean {either(close[:4])}?" if close else ""
    log.warning(
        f"{table.place}: column {letters}, {shown(title)}, matches no case key. "
        f"It is carried along, and changes nothing.{hint}"
    )
