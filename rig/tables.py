"""CSV tables as spreadsheets save them: any common separator, title rows, blank rows and decimal commas."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError
from rig.text import read_text


@dataclass(frozen=True)
class Row:
    where: str  # the file and the line, for errors
    cells: dict[str, str]  # by column name, in lower case with underscores
    after_blank: bool  # the row before it was blank, and was left out

    def number(self, column: str) -> float:
        text = self.cells[column]
        try:
            value = float(text.removesuffix("%").replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.where}: {column} is {text!r:.40}, which is not a number")
        return value


def read_table(path: Path, required: Iterable[str], aliases: Mapping[str, Sequence[str]] | None = None) -> list[Row]:
    """The rows under the first line that names all `required` columns.

    Where a column of `aliases` is absent, the first of its other names that is there stands for it.
    """
    wanted, text = set(required), read_text(path)
    for separator in ";\t,|":  # the comma comes late, so that a single column may have decimal commas
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
        for index, (_, cells) in enumerate(lines):
            if len(cells) >= len(wanted) and wanted <= set(header := _header(cells, aliases or {})):
                return _rows(path, header, lines[index:])
    raise InputError(f"{path}: no header row with {', '.join(sorted(wanted))}")


def plain_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def _header(cells: list[str], aliases: Mapping[str, Sequence[str]]) -> list[str]:
    header = [plain_name(cell) for cell in cells]
    for column, others in aliases.items():
        found = next((name for name in (column, *others) if name in header), column)
        header = [column if name == found else name for name in header]
    return header


def _rows(path: Path, header: list[str], lines: list[tuple[int, list[str]]]) -> list[Row]:
    """The first of the `lines` is the header as it was written, which a long table may repeat."""
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path}: two columns are called {twice[0]!r}")
    rows, after_blank, written = [], False, [plain_name(cell) for cell in lines[0][1]]
    for number, cells in lines:
        where = f"{path}, line {number}"
        if any(cells[len(header) :]):
            raise InputError(f"{where}: more cells than the header has; are decimal commas unquoted?")
        if any(cells) and [plain_name(cell) for cell in cells] != written:
            padded = cells + [""] * len(header)
            named = {name: cell for name, cell in zip(header, padded, strict=False) if name}
            rows.append(Row(where, named, after_blank))
        after_blank = not any(cells)
    return rows
