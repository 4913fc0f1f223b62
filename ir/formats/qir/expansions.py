"""Replaces a host's calls of compound gates that its target lacks."""

from qpipe.ir.formats.llvm.loading import load_text
from qpipe.ir.formats.qir.emitter import Emitter, Numbering
from qpipe.ir.formats.qir.gate_sets import SPELLINGS, GateSet
from qpipe.ir.formats.qir.program import Program, is_entry_point
from qpipe.ir.formats.source import edited

# Each is the same up to a phase. Digits are the places of the call's arguments.
_EXPANSIONS = {
    "y": "z:0 x:0",
    "swap": "cx:01 cx:10 cx:01",
    "mresetz": "mz:01 reset:0",
    "ccx": "h:2 t:0 t:1 t:2 cx:01 tdg:1 cx:12 t:2 cx:02 tdg:2 cx:12 tdg:2 cx:02 cx:01 h:2",
}


def _last_uses(program: Program) -> set[int]:
    """Where the calls start after which a static qubit is not used again."""
    callers = {call.caller for call in program.calls}
    entries = {name for name in callers if is_entry_point(program.file.normal, name)}
    # Any other function may run later, or more than once.
    calls = sorted(program.calls, key=lambda call: call.caller not in entries)
    last = {n: call for call in calls for kind, n in call.static_ids() if kind == "qubits"}
    return {call.span.start for call in last.values() if call.caller in entries}


def expanded(text: str, gates: GateSet, file: str) -> str:
    program = Program(load_text(file, text))
    listing, edits = program.file.written, []
    emitter = Emitter(listing, Numbering(None, None), "ptr")
    lacking = {SPELLINGS[gate][0]: way for gate, way in _EXPANSIONS.items() if gate not in gates}
    # The Base profile forbids a reset, but a program that uses the qubit again needs it.
    without_reset = _last_uses(program) if program.is_base_profile else set()
    for call in program.calls:
        parts = [word.split(":") for word in lacking.get(call.callee, "").split()]
        if call.span.start in without_reset:
            parts = [part for part in parts if part[0] != "reset"]
        fits = len(call.arguments) == len({place for _, places in parts for place in places})
        is_possible = parts and fits and all(gate in gates for gate, _ in parts)
        if not is_possible or listing.functions[call.callee].body:
            continue
        lines = []
        for gate, places in parts:
            arguments = [call.arguments[int(place)] for place in places]
            types = (argument.split()[0] for argument in arguments)
            flags = ' "irreversible"' * (gate == "mz")
            start = emitter.callee(SPELLINGS[gate], "void", *types, flags=flags)
            lines.append(f"{start}({', '.join(arguments)})")
        edits.append((call.span, "\n  ".join(lines)))
    return edited(text, edits) + f"{emitter.declarations()}\n" * bool(edits)
