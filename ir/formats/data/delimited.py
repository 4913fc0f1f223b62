"""Reads CSV as spreadsheets save it: any usual separator, decimal commas, a title, empty rows."""

import csv
import io
import re

from qpipe.ir.formats.data.columns import Sheet, parse_number
from qpipe.ir.formats.source import Source

_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)? ?%?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")

Row = tuple[int, list[str]]


def _split(source: Source) -> tuple[list[Row], str]:
    """The rows that are not empty, with their lines, and the separator."""
    text = re.sub(r"(?m)^[ \t]*(#.*|sep=.)$", "", source.text)
    numeric = (line for line in text.split("\n") if re.match(r"""[\s",;]*[-+.(]*[0-9]""", line))
    last = re.sub(r'"[^"]*"', "0", next(reversed([*numeric]), "")).strip()
    separator = next((mark for mark in ";\t, " if mark in last), ",")
    if separator == "\t" and re.search(r",\s", last):  # the tabs only line the columns up
        separator = ","
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise source.error(reader.line_num, f"this is not valid CSV: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells)], separator


def _trimmed(rows: list[Row]) -> list[Row]:
    """Without the empty cells at the ends, and the empty columns at the start."""
    indent = min((next(k for k, c in enumerate(cells) if c) for _, cells in rows), default=0)
    for _, cells in rows:
        while not cells[-1]:
            cells.pop()
    return [(line, cells[indent:]) for line, cells in rows]


def _with_points(source: Source, rows: list[Row], separator: str) -> list[list[str]]:
    commas = [(line, c) for line, cells in rows for c in cells if _DECIMAL_COMMA.fullmatch(c)]
    if not commas:
        return [cells for _, cells in rows]
    if separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        message = f"the comma in '{cell}' could mark decimals or thousands"
        raise source.error(line, message, hint="write a decimal point, and no marks for thousands")
    for line, cells in rows:
        if any("." in cell for cell in cells):
            message = f"the row has a point, and line {commas[0][0]} has a decimal comma"
            raise source.error(line, message, hint="write no marks for thousands")
    return [[cell.replace(",", ".") for cell in cells] for _, cells in rows]


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def read_csv(source: Source) -> Sheet:
    rows, separator = _split(source)
    rows = _trimmed(rows)
    start = next((k for k, (_, cells) in enumerate(rows) if any(map(_is_number, cells))), len(rows))
    names, rows = rows[start - 1][1] if start else [], rows[start:]
    widest = max((len(cells) for _, cells in rows), default=0)
    if len(names) == 1 and widest == 2 and separator == "," and re.fullmatch(r"\w+", names[0]):
        message = f"the header has 1 column and the rows have 2, so '{names[0][:40]}' is a title"
        hint = "write decimal points, or give each column a name"
        raise source.error(rows[0][0], f"{message} or the commas mark decimals", hint=hint)
    if len(names) == 1 < widest:  # a title
        names = []
    return Sheet(names, _with_points(source, rows, separator), [line for line, _ in rows])
