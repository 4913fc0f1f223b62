"""What a QIR program allows, and how it numbers or allocates its qubits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from qpipe.ir.errors import CompileError, Location
from qpipe.ir.formats.llvm.listing import Listing
from qpipe.ir.formats.llvm.loading import LlvmFile, load_text
from qpipe.ir.formats.llvm.tokens import NAME
from qpipe.ir.host import Host

QIS = "__quantum__qis__"
RT = "__quantum__rt__"

Resource = Literal["qubits", "results"]

_CALL = re.compile(
    rf"(?:\b(?:tail|musttail|notail)\s+)?\bcall\s[^@()=]*(?:\([^@()]*\)\s*)?@({NAME})\s*\("
)
_CALL_END = re.compile(r"(?:\s*#\d+|\s*,\s*![\w.]+\s+!\d+)*")
_STATIC_ID = re.compile(r"\bnull\s*$|\binttoptr\s*\(\s*i\d+\s+(\d+)\s")
_MEASUREMENT = re.compile(rf"{QIS}m(z|resetz)?__body")


def count_attribute(resource: Resource) -> re.Pattern[str]:
    """Matches the attribute in each of the spellings that toolchains have used."""
    names = f"required_num_{resource}|num_required_{resource}|required{resource.title()}"
    return re.compile(rf'"(?:{names})"\s*=\s*"(\d+)"')


def is_entry_point(listing: Listing, function: str) -> bool:
    return bool(
        re.search('"(entry_point|EntryPoint|InteropFriendly)"', listing.attributes(function))
    )


def static_id(argument: str) -> int | None:
    found = _STATIC_ID.search(argument)
    return int(found[1] or 0) if found else None


class Call(NamedTuple):
    caller: str
    callee: str
    span: slice
    arguments: list[str]  # each with its type

    def static_ids(self) -> Iterator[tuple[Resource, int]]:
        """The qubits that it acts on and the results that it writes, where those are static."""
        if self.callee.startswith((RT, "llvm.")) or "read_result" in self.callee:
            return
        for position, argument in enumerate(self.arguments):
            if (number := static_id(argument)) is not None:
                is_result = position and _MEASUREMENT.match(self.callee)
                yield "results" if is_result else "qubits", number


@dataclass(frozen=True)
class Program:
    file: LlvmFile

    @cached_property
    def calls(self) -> list[Call]:
        """In the text as it was written."""
        listing, found = self.file.written, []
        for caller, definition in listing.functions.items():
            body = definition.body or slice(0, 0)
            for match in _CALL.finditer(listing.code, body.start, body.stop):
                close = listing.closing(match.end() - 1)
                rest = _CALL_END.match(listing.code, close)
                span = slice(match.start(), rest.end() if rest else close)
                arguments = list(self.split(match.end(), close - 1))
                found.append(Call(caller, listing.name(match, 1), span, arguments))
        return found

    def split(self, start: int, stop: int) -> Iterator[str]:
        """The items of a list of arguments or parameters."""
        listing, depth = self.file.written, 0
        for mark in re.compile(r"[(\[{<]|([)\]}>])|(,)").finditer(listing.code, start, stop):
            if not mark[2]:
                depth += -1 if mark[1] else 1
            elif depth == 0:
                yield listing.bare(slice(start, mark.start())).strip()
                start = mark.end()
        if last := listing.bare(slice(start, stop)).strip():
            yield last

    @property
    def is_typed(self) -> bool:
        return "*" in self.file.written.code

    @property
    def is_base_profile(self) -> bool:
        return bool(re.search(r'"qir_profiles?"="base(_profile)?"', self.file.normal.text))

    def flag(self, name: str) -> bool:
        return f'!"{name}", i1 true' in self.file.normal.text

    @cached_property
    def _static_ids(self) -> dict[Resource, int]:
        """One more than the largest that the program names."""
        used: dict[Resource, int] = {"qubits": 0, "results": 0}
        for call in self.calls:
            for kind, number in call.static_ids():
                used[kind] = max(used[kind], number + 1)
        for computed in re.finditer(r"= inttoptr i\d+ (\d+) to", self.file.normal.code):
            used["qubits"] = max(used["qubits"], int(computed[1]) + 1)
        return used

    def require_known_qubits(self) -> None:
        """Helpers must not land on a qubit whose number the program works out as it runs."""
        computes = re.search(r"= inttoptr i\d+ %", self.file.normal.code)
        if computes and not count_attribute("qubits").search(self.file.normal.text):
            raise CompileError(
                Location(self.file.name),
                "the program computes the numbers of its qubits, and does not say how many it has",
                hint='give its entry point the attribute "required_num_qubits"',
            )

    def count(self, resource: Resource) -> int:
        """How many static qubits or results it has. A count that is too low is not believed."""
        stated = map(int, count_attribute(resource).findall(self.file.normal.text))
        return max([*stated, self._static_ids[resource]])

    @cached_property
    def allocates(self) -> bool:
        """Whether helpers must be allocated. Runtimes cannot mix that with static qubits."""
        if any(re.fullmatch(rf"{RT}qubit_\w*allocate\w*", call.callee) for call in self.calls):
            return True
        return self.count("qubits") == 0 and not self.is_base_profile


def program_of(host: Host) -> Program:
    return Program(load_text(host.file, host.text))
