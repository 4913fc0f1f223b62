"""Where the pointers of a function lead, as far as its text shows that beyond doubt."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import NAME

_LOCAL = r"%[-\w$.]+"
_POINTER = r"(?:ptr|i8\*|%\w+\*+)(?: noundef| nonnull)*"
_CALL = r"(?:tail )?call [^@()=\n]*@__(?:quantum|catalyst)__rt__"
_ALLOCATED = re.compile(
    rf"({_LOCAL}) = {_CALL}qubit_allocate_array\(i64 (?:noundef )?(\d{{1,9}})\)"
)
_LOOKED_AT = re.compile(
    rf"{_CALL}(?:array_get_size_1d|qubit_release_array)\({_POINTER} ({_LOCAL})\)"
)
_INDEXED = re.compile(
    rf"({_LOCAL}) = {_CALL}array_get_element_ptr_1d\({_POINTER} ({_LOCAL}), "
    rf"i64 (?:noundef )?(?:(\d{{1,9}})|{_LOCAL})\)"
)
_CAST = re.compile(rf"({_LOCAL}) = bitcast ({_POINTER}) ({_LOCAL}) to ")
_LOADED = re.compile(rf"({_LOCAL}) = load (?:ptr|%Qubit\*), {_POINTER} ({_LOCAL})")
_ALLOCA = re.compile(rf"({_LOCAL}) = alloca ")

_MEMBER = re.compile(
    rf"({_LOCAL}) = getelementptr (?:inbounds |nuw )*"
    r"(\{ i1, i64, ptr, ptr \}|ptr|i1), "
    rf"ptr ({_LOCAL}), (i32 0, )?i(?:32|64) (\d{{1,9}})"
)
_STORE = re.compile(rf"store (i1|i64|ptr) ({_LOCAL}|\w+), ptr ({_LOCAL})(?:, align \d+)?")
_MODIFIERS = "{ i1, i64, ptr, ptr }"


class Element(NamedTuple):
    """A qubit of an array that the function has allocated and never changes."""

    array: str
    position: int


class Modifiers(NamedTuple):
    """Those of one of Catalyst's gates."""

    is_adjoint: bool = False
    controls: tuple[str, ...] = ()
    fires_on: tuple[bool, ...] = ()


class Pointers:
    """Values are named as in the text, with their %. Those in quotes are never followed."""

    def __init__(self, listing: Listing, function: str) -> None:
        self._listing, self._body = listing, listing.functions[function].body or slice(0, 0)
        self._code = listing.code[self._body]

    @cached_property
    def casts(self) -> dict[str, str]:
        """The qubit that each value is, under another type."""
        found = _CAST.findall(self._code)
        return {name: source for name, type_, source in found if type_ in ("ptr", "%Qubit*")}

    @cached_property
    def _addresses(self) -> tuple[dict[str, tuple[str, str]], Counter[str]]:
        """Their arrays and constant indices, and how often each value was followed to find them."""
        indexed = _INDEXED.findall(self._code)
        addresses = {name: (array, index) for name, array, index in indexed}
        followed = Counter(array for _, array, _ in indexed)
        for name, _, source in _CAST.findall(self._code):
            if source in addresses:
                addresses[name] = addresses[source]
                followed[source] += 1
        return addresses, followed

    @cached_property
    def arrays(self) -> dict[str, int]:
        """The length of each array of new qubits that nothing could store into."""
        if not (lengths := dict(_ALLOCATED.findall(self._code))):
            return {}
        listing, (addresses, followed) = self._listing, self._addresses
        names = re.compile(rf"%({NAME})").finditer(listing.code, self._body.start, self._body.stop)
        mentions = Counter(f"%{listing.name(found, 1)}" for found in names)
        harmless = followed + Counter(_LOOKED_AT.findall(self._code))
        harmless.update(place for _, place in _LOADED.findall(self._code) if place in addresses)
        owners = {name: array for name, (array, _) in addresses.items()}
        owners |= {array: array for array in lengths}
        escaped = {array for name, array in owners.items() if mentions[name] != 1 + harmless[name]}
        return {array: int(length) for array, length in lengths.items() if array not in escaped}

    @cached_property
    def elements(self) -> dict[str, Element]:
        """Different elements are different qubits, and several values may be one element."""
        found = {}
        for name, place in _LOADED.findall(self._code) if self.arrays else ():
            array, index = self._addresses[0].get(place, ("", ""))
            if index and int(index) < self.arrays.get(array, 0):
                found[name] = Element(array, int(index))
        return found

    @cached_property
    def _allocas(self) -> set[str]:
        return set(_ALLOCA.findall(self._code))

    def _lines_before(self, position: int) -> list[re.Match[str]]:
        """The stores and addresses that lead straight to a call."""
        code, found = self._listing.code, []
        end = code.rfind("\n", 0, position)
        if code[end:position].strip():
            return []
        while end > self._body.start:
            line = code[(start := code.rfind("\n", 0, end)) + 1 : end].strip()
            if own := _MEMBER.fullmatch(line) or _STORE.fullmatch(line):
                found.append(own)
            elif line:
                break
            end = start
        return found[::-1]

    def _stored(self, position: int) -> dict[tuple[str, str, int], str]:
        """By alloca, the type that it is indexed by, and index. Empty if stores could overlap."""
        places, cells = dict[str, tuple[str, str, int]](), dict[tuple[str, str, int], str]()
        for line in self._lines_before(position):
            if line.re is _MEMBER:
                name, type_, base, is_member, index = line.groups()
                if bool(is_member) == (type_ == _MODIFIERS):
                    places[name] = base, type_, int(index)
                continue
            stored, value, address = line.groups()
            base, type_, k = place = places.get(address, (address, stored, 0))
            wanted = ("i1", "i64", "ptr", "ptr")[k : k + 1] if type_ == _MODIFIERS else (type_,)
            if base not in self._allocas or wanted != (stored,):
                return {}
            cells[place] = value
        is_mixed = len({place[:2] for place in cells}) > len({place[0] for place in cells})
        return {} if is_mixed else cells

    def modifiers(self, name: str, position: int) -> Modifiers | None:
        """Catalyst fills the struct, and its two arrays, just before the call at that position."""
        cells, truths = self._stored(position), {"true": True, "false": False}
        adjoint, count, wires, values = (cells.get((name, _MODIFIERS, k), "") for k in range(4))
        if adjoint not in truths or not re.fullmatch(r"[0-9]{1,4}", count):
            return None
        controls = [cells.get((wires, "ptr", k), "") for k in range(int(count))]
        fires_on = [cells.get((values, "i1", k), "") for k in range(int(count))]
        if not all(own.startswith("%") for own in controls) or not truths.keys() >= {*fires_on}:
            return None
        return Modifiers(truths[adjoint], (*controls,), tuple(truths[own] for own in fires_on))
