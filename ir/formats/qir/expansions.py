"""Replaces a host's calls of compound gates that its target lacks."""

from qpipe.ir.formats.llvm.loading import load_text
from qpipe.ir.formats.qir.emitter import Emitter, Numbering
from qpipe.ir.formats.qir.gate_sets import SPELLINGS, GateSet
from qpipe.ir.formats.qir.program import Program
from qpipe.ir.formats.source import edited

# Each is the same up to a phase. Digits are the places of the call's arguments.
_EXPANSIONS = {
    "y": "z:0 x:0",
    "swap": "cx:01 cx:10 cx:01",
    "mresetz": "mz:01 reset:0",
    "ccx": "h:2 t:0 t:1 t:2 cx:01 tdg:1 cx:12 t:2 cx:02 tdg:2 cx:12 tdg:2 cx:02 cx:01 h:2",
}


def expanded(text: str, gates: GateSet, file: str) -> str:
    program = Program(load_text(file, text))
    listing, edits = program.file.written, []
    emitter = Emitter(listing, Numbering(None, None), "ptr")
    lacking = {SPELLINGS[gate][0]: way for gate, way in _EXPANSIONS.items() if gate not in gates}
    for call in program.calls:
        parts = [word.split(":") for word in lacking.get(call.callee, "").split()]
        if program.is_base_profile:  # which forbids a reset, and any use after a measurement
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
