"""Fills the operations of a host program by editing its text, so that all else stays as it was."""

import re
from collections.abc import Sequence
from itertools import takewhile

from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.errors import CompileError, Location, UnsupportedError
from qpipe.ir.formats.llvm.tokens import NAME, quote
from qpipe.ir.formats.qir.emitter import Emitter, Numbering, indented
from qpipe.ir.formats.qir.instructions import MEASURES
from qpipe.ir.formats.qir.program import QIS, Call, Resource, count_attribute, program_of
from qpipe.ir.formats.qir.sites import classical
from qpipe.ir.formats.source import edited
from qpipe.ir.host import Classical, Host, Layout, QubitArray, Run, Slot, leaves
from qpipe.ir.module import Function

_TERMINATOR = re.compile(r"(?<![-\w$.%@!])(br|ret|switch|unreachable|invoke)(?![-\w$.:])")
_LABEL = re.compile(rf"({NAME}):")
_INCOMING = re.compile(rf",\s*%({NAME})\s*\]")


class _Splicer:
    def __init__(self, host: Host, functions: Sequence[Function]) -> None:
        self.slots, self.runs = host.slots, host.runs
        self.functions = {function.name: function for function in functions}
        self.program = program_of(host)
        self.listing = self.program.file.written
        self.edits: list[tuple[slice, str]] = []
        self.emitter = Emitter(self.listing, self._numbering(), self._qubit_type())

    def _numbering(self) -> Numbering:
        program, measure = self.program, f"{QIS}m__body"
        if not program.allocates:
            is_whole = any(function.result_bits for function in self.functions.values())
            return Numbering(program.count("qubits"), 0 if is_whole else program.count("results"))
        declared = program.file.normal.functions
        static = measure in declared and len(program.file.normal.signature(measure).parameters) == 2
        return Numbering(
            None, program.count("results") if static or program.count("results") else None
        )

    def _qubit_type(self) -> str:
        if not self.program.is_typed:
            return "ptr"
        for slot in self.slots:
            for parameter, layout in zip(self._parameter_types(slot), slot.parameters, strict=True):
                if layout is None:
                    return parameter
        for run in self.runs:
            return (
                self.program.calls[run.calls[0]].arguments[-1].split()[0].replace("Result", "Qubit")
            )
        return "%Qubit*"

    def _parameter_types(self, slot: Slot) -> list[str]:
        """As they were written, since two names for one struct are different types."""
        definition = self.listing.functions[slot.operation]
        written = self.program.split(
            definition.parameters.start + 1, definition.parameters.stop - 1
        )
        types_ = (re.match(r".*\*|\w+", text, re.DOTALL) for text in written)
        return [found[0] for found in types_ if found]

    def text(self) -> str:
        inlined: dict[str, list[Slot]] = {}
        for operation in dict.fromkeys(slot.operation for slot in self.slots):
            slots = [slot for slot in self.slots if slot.operation == operation]
            if self._must_inline(slots):
                inlined[operation] = slots
                definition = self.listing.functions[operation]
                end = re.compile(r"\s*").match(self.listing.text, definition.end)
                self.edits.append((slice(definition.start, end.end() if end else 0), ""))
            else:
                self._define(slots)
        continued: dict[str, dict[str, str]] = {}  # by function: where each block now ends
        filled = (call for call in self.program.calls if call.callee in inlined)
        ends = [(call, self._inline(call, inlined[call.callee])) for call in filled]
        ends += map(self._replace, self.runs)
        for call, last_block in sorted(ends, key=lambda end: end[0].span.start):
            if last_block:
                continued.setdefault(call.caller, {})[self._block_of(call)] = last_block
        for caller, renamed in continued.items():
            self._redirect_phis(caller, renamed)
        self._raise_counts()
        last = max(d.end for name, d in self.listing.functions.items() if name not in inlined)
        self.edits.append((slice(last, last), self.emitter.declarations()))
        return edited(self.listing.text, self.edits)

    def _slot_for(self, call: Call, slots: Sequence[Slot]) -> Slot | None:
        """The one whose constants the call passes."""

        def passes(leaf: Layout, argument: str) -> bool:
            if not isinstance(leaf, Classical):
                return leaf is None
            type_ = self.listing.tokens(leaf.type).type()
            return classical(self.listing, type_, argument.split()[-1]) == leaf

        return next((s for s in slots if all(map(passes, s.parameters, call.arguments))), None)

    def _must_inline(self, slots: Sequence[Slot]) -> bool:
        """The profiles allow no calls to defined functions, unless a flag says so."""
        if self.program.allocates or self.program.flag("ir_functions"):
            return False
        mentions = re.finditer(rf"@({NAME})", self.listing.code)
        uses = sum(self.listing.name(mention, 1) == slots[0].operation for mention in mentions)
        calls = [call for call in self.program.calls if call.callee == slots[0].operation]
        return 0 < len(calls) == uses - 1 and all(self._slot_for(call, slots) for call in calls)

    def _dispatch(self, slots: Sequence[Slot], held: Sequence[str], lines: list[str]) -> None:
        """Picks the oracle by the arguments. Constants were all seen, but lengths may not be."""
        emitter = self.emitter
        has_arrays = any(isinstance(leaf, QubitArray) for leaf in leaves(slots[0].parameters))
        for slot in slots:
            arguments, otherwise = (
                list(zip(leaves(slot.parameters), held, strict=True)),
                emitter.fresh(),
            )
            is_checked = has_arrays or slot is not slots[-1]
            for leaf, value in arguments if is_checked else ():
                if same := emitter.matches(leaf, value, lines):
                    lines += [
                        f"br i1 {same}, label %{(then := emitter.fresh())}, label %{otherwise}",
                        f"{then}:",
                    ]
            emitter.call(self.functions[slot.function], arguments, lines)
            lines += ["ret void", f"{otherwise}:"] if is_checked else ["ret void"]
        if has_arrays:
            emitter.fail("the oracle was not compiled for arrays of these lengths", lines)

    def _define(self, slots: Sequence[Slot]) -> None:
        operation, emitter = slots[0].operation, self.emitter
        definition, written = self.listing.functions[operation], self._parameter_types(slots[0])
        if definition.body:
            names = self.listing.signature(operation).parameters
            values = [f"%{p.name if p.name.isdigit() else quote(p.name)}" for p in names]
        else:
            values = [f"%{emitter.fresh()}" for _ in written]
        lines, held = [f"{emitter.fresh()}:"], []
        for layout, value, type_ in zip(slots[0].parameters, values, written, strict=True):
            held += emitter.unpack(layout, value, type_, lines)
        self._dispatch(slots, held, lines)
        # Attributes and debug information describe the empty operation, so they go.
        head = self.listing.bare(slice(definition.start, definition.name_at))
        head = re.sub(r"^declare|extern_weak|dllimport|!\S+", "", head).removeprefix("define")
        parameters = ", ".join(map(" ".join, zip(written, values, strict=True)))
        body = f"define{head}@{quote(operation)}({parameters}) {{\n{indented(lines)}}}"
        self.edits.append((slice(definition.start, definition.end), body))

    def _inline(self, call: Call, slots: Sequence[Slot]) -> str | None:
        """Gives the last block that it opened, if any."""
        slot, lines = self._slot_for(call, slots), list[str]()
        assert slot is not None
        arguments = zip(slot.parameters, call.arguments, strict=True)
        self.emitter.call(self.functions[slot.function], arguments, lines)
        return self._put(call, lines)

    def _put(self, call: Call, lines: Sequence[str]) -> str | None:
        """Puts lines in the place of a call, and gives the last block that they open, if any."""
        start = call.span.start
        if (
            not lines
            and not self.listing.text[
                (line := self.listing.text.rfind("\n", 0, start)) : start
            ].strip()
        ):
            is_alone = self.listing.text[call.span.stop : call.span.stop + 1] == "\n"
            start = line if is_alone else start
        self.edits.append((slice(start, call.span.stop), indented(lines).strip()))
        return next((line[:-1] for line in reversed(lines) if line.endswith(":")), None)

    def _replace(self, run: Run) -> tuple[Call, str | None]:
        """The gates go where the last call was, as all their qubits are known there.

        A whole program goes where the first was, before any result is read. Its measurements at
        the end stay apart, for the Base profile gives them a block of their own.
        """
        function, calls = self.functions[run.function], [self.program.calls[k] for k in run.calls]
        emitter, lines = self.emitter, list[str]()
        if run.was is not None and costs_of(function) == costs_of(function.with_body(run.was)):
            return calls[0], None  # which keeps gates such as swap
        qubits = [
            emitter.static(emitter.qubit, q) if isinstance(q, int) else f"{emitter.qubit} {q}"
            for q in run.qubits
        ]
        emitter.oracle(function, qubits, lines)
        first, parts = 0 if function.result_bits else len(calls) - 1, {}
        measures = [k for k, call in enumerate(calls) if MEASURES.fullmatch(call.callee)]
        if measures and first < measures[0] == len(calls) - len(measures):
            tail = len(list(takewhile(MEASURES.search, reversed(lines))))
            lines, parts[measures[0]] = lines[: len(lines) - tail], lines[len(lines) - tail :]
        opened = [
            self._put(call, ({first: lines} | parts).get(k, [])) for k, call in enumerate(calls)
        ]
        return calls[first], opened[first]

    def _block_of(self, call: Call) -> str:
        body = self.listing.functions[call.caller].body
        assert body is not None
        earlier = list(_TERMINATOR.finditer(self.listing.code, body.start, call.span.start))
        start = earlier[-1].end() if earlier else body.start
        if label := _LABEL.search(self.listing.code, start, call.span.start):
            return self.listing.name(label, 1)
        return list(self.program.file.normal.blocks(call.caller))[len(earlier)]

    def _redirect_phis(self, caller: str, renamed: dict[str, str]) -> None:
        body = self.listing.functions[caller].body
        assert body is not None
        for incoming in _INCOMING.finditer(self.listing.code, body.start, body.stop):
            if (label := self.listing.name(incoming, 1)) in renamed:
                self.edits.append((slice(*incoming.span(1)), renamed[label]))

    def _raise_counts(self) -> None:
        numbering, functions = self.emitter.numbering, self.functions.values()
        added: dict[Resource, tuple[int | None, int]] = {
            "qubits": (numbering.first_helper, max(f.helpers + f.form.gathered for f in functions)),
            "results": (numbering.first_result, max(f.circuit.bits for f in functions)),
        }
        named = (qubit + 1 for run in self.runs for qubit in run.qubits if isinstance(qubit, int))
        if (beyond := max(named, default=0) - (numbering.first_helper or 0)) > 0:
            added["qubits"] = numbering.first_helper, beyond  # a device is larger than the program
        for resource, (first, more) in added.items():
            if first is None or more == 0:
                continue
            total = max(first + more, self.program.count(resource))
            stated = self._in_code(count_attribute(resource))
            self.edits += [(slice(*match.span(1)), str(total)) for match in stated]
            if not stated:
                attribute = f' "required_num_{resource}"="{total}"'
                entries = self._in_code(re.compile(r'"(entry_point|EntryPoint)"(\s*=\s*"[^"]*")?'))
                self.edits += [(slice(match.end(), match.end()), attribute) for match in entries]

    def _in_code(self, pattern: re.Pattern[str]) -> list[re.Match[str]]:
        matches = pattern.finditer(self.listing.text)
        return [match for match in matches if self.listing.code[match.start()] == '"']


def splice(host: Host, functions: Sequence[Function]) -> str:
    if not functions:
        return host.text
    splicer = _Splicer(host, functions)
    try:
        return splicer.text()
    except UnsupportedError as error:
        file, what = splicer.program.file, "oracle" if host.slots else "gates"
        location = file.location(host.slots[0].operation) if host.slots else Location(file.name)
        raise CompileError(location, f"cannot fill in the {what}: {error}") from None
