"""Makes a function of rows of numbers, by the names of their columns."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from qpipe.ir.formats.base import Request
from qpipe.ir.formats.source import Source
from qpipe.ir.host import qubits_in
from qpipe.ir.module import Form, Function, Port
from qpipe.ir.support.errors import CompileError, Location, counted, suggest
from qpipe.ir.support.limits import TABLE_INPUTS
from qpipe.ir.table import Data, Meaning, Number, word_bits

_MOST_BITS = 1000  # so that any whole number fits a float

_ROLES = {
    "weights": r"weights?|probabilit(y|ies)|probs?|p|pmf|counts?|frequenc(y|ies)|freq",
    "amplitudes": r"amplitudes?|amps?|re|real|state_?vector",
    "imaginary": r"im|imag|imaginary",
    "address": r"address(es)?|addr|index|indices|key|bin|outcomes?|state|basis",
    "value": r"values?|data|words?",  # beside weights, that of the register
}
_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_PARAMETERS = "address_bits", "bits", "fraction"


@dataclass(frozen=True)
class Sheet:
    names: Sequence[str]  # of the columns, or none
    rows: Sequence[Sequence[object]]  # of text or numbers
    lines: Sequence[int] = ()  # of the rows, if the file has a line for each


def role_of(name: str) -> str | None:
    word = re.match(r"[a-z_]*", name.strip().lower())
    return next((r for r, names in _ROLES.items() if word and re.fullmatch(names, word[0])), None)


def parse_number(text: str) -> Number | None:
    text = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    try:
        if re.fullmatch(r"[-+]?[0-9]+", text):
            return int(text)
        if re.fullmatch(r"[-+]?0(x[0-9a-f]+|b[01]+)", text):
            return int(text, 0)
        if re.fullmatch(rf"[-+]?(?:{_REAL}|nan|inf|infinity)", text):
            return float(text)
        if found := re.fullmatch(rf"([-+]?{_REAL}) ?(?:%|/ ?({_REAL}))", text):
            return float(found[1]) / float(found[2] or 100)
        if re.fullmatch(r"[-+()0-9.e ]+[ij]\)?", text):
            return complex(text.replace(" ", "").replace("i", "j"))
    except (ValueError, ZeroDivisionError):
        pass
    return None


def _is_whole(number: Number) -> bool:
    return isinstance(number, int) or (isinstance(number, float) and number.is_integer())


class _Columns:
    def __init__(self, source: Source, sheet: Sheet) -> None:
        self._source, self._sheet = source, sheet
        self._count = len(sheet.names or sheet.rows[0])
        self._roles = list(map(role_of, sheet.names))
        for row, cells in enumerate(sheet.rows):
            if len(cells) != self._count:
                first = "header" if sheet.names else "first row"
                have = counted(len(cells), "cell")
                raise self._error(row, f"the row has {have}, and the {first} has {self._count}")

    def _place(self, row: int) -> str:
        return f"line {self._sheet.lines[row]}" if self._sheet.lines else f"entry {row}"

    def _error(self, row: int, message: str, hint: str = "") -> CompileError:
        if self._sheet.lines:
            return self._source.error(self._sheet.lines[row], message, hint=hint)
        return self._source.error(0, f"{self._place(row)}: {message}", hint=hint)

    def _numbers(self, column: int) -> list[Number]:
        numbers: list[Number] = []
        for row, cells in enumerate(self._sheet.rows):
            cell = cells[column]
            number = parse_number(cell) if isinstance(cell, str) else cell
            if cell == "":
                named = self._sheet.names[column][:40] if self._sheet.names else ""
                where = f"'{named}'" if named else column + 1
                hint = "write a number there, or delete the row"
                raise self._error(row, f"the cell in column {where} is empty", hint)
            if not isinstance(number, int | float | complex):
                raise self._error(row, f"expected a number, not '{str(cell)[:40]}'")
            if not isinstance(number, int) and not cmath.isfinite(number):
                raise self._error(row, f"{number} is not a finite number")
            if isinstance(number, int) and number.bit_length() > _MOST_BITS:
                raise self._error(row, f"the number has more than the limit of {_MOST_BITS} bits")
            numbers.append(number + 0)  # of a truth value, that is a number
        return numbers

    def _addresses(self, column: int) -> tuple[list[int], int]:
        """And the width that they are written in, if they are strings of bits."""
        texts = [str(cells[column]).strip() for cells in self._sheet.rows]
        width = len(texts[0])
        are_bits = width > 1 and all(len(text) == width and not text.strip("01") for text in texts)
        if are_bits and any(text[0] == "0" for text in texts):
            addresses = [int(text, 2) for text in texts]
        else:
            addresses, width = [], 0
            for row, number in enumerate(self._numbers(column)):
                if not _is_whole(number) or number.real < 0:
                    message = f"{number} cannot be an address, or the value of a register"
                    raise self._error(row, message, "number the rows 0, 1, 2, ...")
                addresses.append(int(number.real))
        seen: dict[int, int] = {}
        for row, address in enumerate(addresses):
            if (first := seen.setdefault(address, row)) != row:
                raise self._error(row, f"{texts[row]} is listed again, after {self._place(first)}")
        return addresses, width

    def _layout(self) -> tuple[int | None, int, int | None]:
        """The columns of the address, the value and its imaginary part."""

        def named(*roles: str) -> list[int]:
            return [k for k, role in enumerate(self._roles) if role in roles]

        imaginary = next(iter(named("imaginary")), None)
        rest = [k for k in range(self._count) if k != imaginary]
        values = named("weights", "amplitudes")[-1:]
        values = values or (named("address") and named("value")[-1:])
        others = [k for k in named("address") or named("value") if k not in values and values]
        values = values or [k for k in rest if k not in named("address")][-1:] or rest[-1:]
        others = others or [k for k in rest if k not in values]
        if not values or len(others) > 1:
            raise self._source.error(
                0,
                f"cannot tell what the {counted(self._count, 'column')} of the table hold",
                hint="give one column, or address,data or value,weight or value,real,imag",
            )
        return next(iter(others), None), values[0], imaginary

    def read(self) -> tuple[Data, int]:
        """The data, and the fewest bits of its addresses."""
        address, value, imaginary = self._layout()
        values, role = self._numbers(value), self._roles[value] if self._roles else None
        if imaginary is not None:
            values = [a + 1j * b for a, b in zip(values, self._numbers(imaginary), strict=True)]
        meaning: Meaning = "weights" if role == "weights" else "words"
        if meaning == "weights":
            for row, weight in enumerate(values):
                if isinstance(weight, complex) or weight < 0:
                    fault = "not real" if isinstance(weight, complex) else "negative"
                    hint = "if these are amplitudes, name the column 'amplitude'"
                    raise self._error(row, f"the weight {weight} is {fault}", hint)
        elif role == "amplitudes" or any(isinstance(number, complex) for number in values):
            meaning = "amplitudes"
        elif all(map(_is_whole, values)):
            values = [int(number.real) for number in values]
        if meaning != "words" and not any(values):
            raise self._source.error(0, f"all {meaning} are zero, so they describe no state")
        if address is None:
            return Data(tuple(range(len(values))), tuple(values), meaning), 0
        addresses, width = self._addresses(address)
        order = sorted(range(len(values)), key=addresses.__getitem__)
        return Data(tuple(sorted(addresses)), tuple(values[k] for k in order), meaning), width


def _parameters(source: Source, request: Request) -> dict[str, int]:
    found = {}
    for name, value in request.params.items():
        if name not in _PARAMETERS and request.strict:
            raise source.error(
                0, f"data has no parameter '{name}'", hint=suggest(name, _PARAMETERS)
            )
        if name in _PARAMETERS:
            if not isinstance(value, int) or not 0 <= value <= _MOST_BITS:
                raise source.error(
                    0, f"{name} must be a whole number up to {_MOST_BITS}, not {value}"
                )
            found[name] = value
    return found


def _rounded(data: Data, places: int) -> Data:
    scaled = (Fraction(value.real) * 2**places for value in data.values)
    return Data(data.addresses, tuple(map(round, scaled)))


def require_few_rows(source: Source, rows: int) -> None:
    if rows > (most := 1 << TABLE_INPUTS.most):
        message = f"the table has more than the limit of {most:,} rows"
        raise source.error(0, message, hint=TABLE_INPUTS.hint)


def function_of(source: Source, sheet: Sheet, request: Request) -> Function:
    if not sheet.rows:
        raise source.error(0, "the table has no rows of numbers")
    require_few_rows(source, len(sheet.rows))
    (data, written), given = _Columns(source, sheet).read(), _parameters(source, request)

    def width(name: str, least: int, default: int = 0) -> int:
        if given.get(name, math.inf) < least:
            raise source.error(0, f"{name}={given[name]} is too few: the table needs {least}")
        return given.get(name, max(least, default))

    least, here = max(data.addresses[-1].bit_length(), 1), Location(source.name)
    if data.is_state:
        for name in sorted(given.keys() - {"address_bits"}) if request.strict else ():
            raise source.error(0, f"{name} is for words, and the table holds {data.meaning}")
        value = Port("value", width("address_bits", least, written or qubits_in((*request.site,))))
        return Function(source.stem, (), (value,), data, Form("clean"), location=here)
    if "fraction" in given:
        data = _rounded(data, given["fraction"])
    address = Port("address", width("address_bits", least, written))
    word = Port("data", width("bits", word_bits(data.values) if data.is_whole else 1))
    return Function(source.stem, (address,), (word,), data, location=here)
