"""Reads CSV as spreadsheets save it: any usual separator, decimal commas, a title, empty rows."""

import csv
import io
import re
from collections.abc import Mapping

from qpipe.ir.formats.source import Source
from qpipe.ir.formats.tables.data.columns import Sheet, parse_number, require_few_rows, role_of

_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)? ?%?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[,.][0-9]{3}")
_COMMENT = re.compile(r"^[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)(.*)|sep=.)$", re.MULTILINE)  # not #REF!
_NUMERIC = re.compile(r"""^(?:[^\S\n]|[",;])*+[-+.(]*+[0-9].*""", re.MULTILINE)

Row = tuple[int, list[str]]


def _header_in(comment: re.Match[str]) -> str:
    """NumPy saves its header as a comment."""
    text = comment[1] or ""
    is_header = comment.start() == 0 and re.fullmatch(r"\s*\w+([,;]\s*\w+)*|\s*\w+\s+\w+", text)
    return text.strip() if is_header and any(map(role_of, re.findall(r"\w+", text))) else ""


def _split(source: Source) -> tuple[list[Row], str]:
    """The rows that are not empty, with their lines, and the separator."""
    text = _COMMENT.sub(_header_in, source.text)
    last = ""
    for count, found in enumerate(_NUMERIC.finditer(text), 1):
        require_few_rows(source, count)
        last = found[0]
    last = re.sub(r'"[^"]*"', "0", last).strip()
    separator = next((mark for mark in ";\t, " if mark in last), ",")
    if separator == "\t" and re.search(r",\s", last):  # the tabs only line the columns up
        separator = ","
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise source.error(reader.line_num, f"this is not valid CSV: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells)], separator


def _trimmed(rows: list[Row]) -> tuple[list[Row], dict[int, int]]:
    """Without the empty columns at the start, and then without the empty cells at the ends.

    Also gives how many cells each line had before those went.
    """
    indent = min((next(k for k, c in enumerate(cells) if c) for _, cells in rows), default=0)
    written = {line: len(cells) - indent for line, cells in rows}
    for _, cells in rows:
        while not cells[-1]:
            cells.pop()
    return [(line, cells[indent:]) for line, cells in rows], written


def _untrimmed(rows: list[Row], written: Mapping[int, int], width: int) -> list[Row]:
    """With the empty cells that the rows have within the table, which are not missing ones."""
    return [(line, cells + [""] * (min(written[line], width) - len(cells))) for line, cells in rows]


def _with_points(source: Source, rows: list[Row], separator: str) -> list[list[str]]:
    commas = [(line, c) for line, cells in rows for c in cells if _DECIMAL_COMMA.fullmatch(c)]
    unusual = commas
    if separator == ";":  # there, a comma is the usual mark
        unusual = [(line, cell) for line, cells in rows for cell in cells if "." in cell]
    if unusual and all(_THOUSANDS.fullmatch(cell) for _, cell in unusual):
        line, cell = unusual[0]
        message = f"the mark in '{cell}' could set off decimals or thousands"
        raise source.error(line, message, hint="write no marks for thousands, or a fourth decimal")
    if not commas:
        return [cells for _, cells in rows]
    for line, cells in rows:
        if any("." in cell for cell in cells):
            message = f"the row has a point, and line {commas[0][0]} has a decimal comma"
            raise source.error(line, message, hint="write no marks for thousands")
    return [[cell.replace(",", ".") for cell in cells] for _, cells in rows]


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def read_csv(source: Source) -> Sheet:
    rows, separator = _split(source)
    rows, written = _trimmed(rows)
    start = next((k for k, (_, cells) in enumerate(rows) if any(map(_is_number, cells))), len(rows))
    above, rows = [cells for _, cells in reversed(rows[:start])], rows[start:]
    widest = max((len(cells) for _, cells in rows), default=0)
    known = [cells for cells in above if len(cells) == widest and any(map(role_of, cells))]
    names = next(iter(known or above), [])  # a row of units may follow the header
    if len(names) == 1 and widest == 2 and separator == "," and re.fullmatch(r"\w+", names[0]):
        message = f"the header has 1 column and the rows have 2, so '{names[0][:40]}' is a title"
        hint = "write decimal points, or give each column a name"
        raise source.error(rows[0][0], f"{message} or the commas mark decimals", hint=hint)
    if len(names) == 1 < widest:  # a title
        names = []
    rows = _untrimmed(rows, written, len(names) or widest)
    return Sheet(names, _with_points(source, rows, separator), [line for line, _ in rows])
