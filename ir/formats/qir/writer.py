"""Writes a module as QIR text, and holds that to the specification."""

import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qpipe.ir.analysis.views import on_device
from qpipe.ir.circuit import NONE, TARGET, C, Kind
from qpipe.ir.formats.qir.calls import flags_for
from qpipe.ir.formats.qir.declarations import with_flags, with_profile
from qpipe.ir.formats.qir.expansions import expanded
from qpipe.ir.formats.qir.gate_sets import gate_set, needs_inlining, respelled
from qpipe.ir.formats.qir.outline import Flag, Outline, outline_of, outline_of_own
from qpipe.ir.formats.qir.program import QirProgram, program_of
from qpipe.ir.formats.qir.rules import NEED_ADAPTIVE, Violation, require_none_new, violations
from qpipe.ir.formats.qir.splice import splice
from qpipe.ir.frontends.llvm.loading import verify_text
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.host import Host
from qpipe.ir.module import Composite, Function, Module
from qpipe.ir.support.errors import CompileError, InternalError, Location
from qpipe.ir.support.limits import LLVM_SECONDS

_MOST_VALIDATED = 1 << 13  # gates of one oracle
_MOST_PARSED_HERE = 1 << 17  # characters, beyond which the child process pays for its start
_INVALID = "writing the program gave invalid LLVM IR"


def _on_the_device(host: Host, functions: Sequence[Function]) -> tuple[Host, Sequence[Function]]:
    """The static qubits of a program that was routed whole become those of the device."""
    for function in functions:
        if function[PLACEMENT] and (len(functions), len(host.runs)) != (1, 1):
            message = f"@{function.name} is on a device, and the program around it is not"
            raise CompileError(function.location, message)
        if placement := function[PLACEMENT]:
            run = replace(host.runs[0], qubits=tuple(range(placement.qubits)), was=None)
            return replace(host, runs=(run,)), [on_device(function)]
    return host, functions


def _raised_flags(outline: Outline, added: Counter[Violation]) -> dict[str, Flag]:
    flags: dict[str, Flag] = {}
    for _, flag, type_ in sorted(own for own in added if own.flag):
        listed = flags.get(flag, outline.flags.get(flag))
        flags[flag] = (*(listed if isinstance(listed, tuple) else ()), type_) if type_ else 1
    return flags


def _is_long(function: Function) -> bool:
    return not isinstance(function.body, Composite) and len(function.circuit) > _MOST_VALIDATED


def _abridged(function: Function, module: Module) -> Function:
    """A long oracle with one gate of each sort, as the rules cannot tell the others from those.

    A gate on the last qubit or bit is a sort of its own, so that the stated counts are tested.
    """
    if not _is_long(function) or function.form.oracle == "none":
        return function
    circuit = function.circuit
    kinds, targets, arity, bits, _ = circuit.gates.T
    is_last = (targets == circuit.qubits - 1) << 1 | (bits == circuit.bits - 1)
    sorts = (arity * len(Kind) + kinds) << 3 | (bits == NONE) << 2 | is_last
    first = np.full(sorts.max() + 1, len(circuit))
    np.minimum.at(first, sorts, np.arange(len(circuit)))
    is_kept = np.zeros(len(circuit) + 1, np.bool_)
    is_kept[first] = True
    is_kept = is_kept[:-1]
    kept = circuit.only(is_kept | circuit.of_kind(Kind.MEASURE) & np.isin(bits, bits[is_kept]))
    is_library = not (module.host or module.target.profile) and function[PLACEMENT] is None
    return function.with_body(_compacted(kept, function.port_qubits) if is_library else kept)


def _compacted(circuit: C, ports: int) -> C:
    """Without idle helpers. A library states no count, and allocates each like any other."""
    gates, controls = circuit.gates.copy(), circuit.controls
    named = {*range(ports), *gates[:, TARGET].tolist(), *(controls >> 1).tolist()}
    used = np.array(sorted(named))
    gates[:, TARGET] = np.searchsorted(used, gates[:, TARGET])
    controls = 2 * np.searchsorted(used, controls >> 1).astype(np.int32) | controls & 1
    return replace(circuit, qubits=len(used), gates=gates, controls=controls)


class _Draft(NamedTuple):
    text: str
    file: str
    is_typed: bool
    hosts: Sequence[QirProgram] = ()  # as it came, and as it was just before the oracles went in


def _draft(module: Module, gates: str, *, in_bulk: bool) -> _Draft:
    if (host := module.host) is None:
        from qpipe.ir.formats.qir import standalone  # pyqir is slow to load

        is_program = module.target.profile or any(f.result_bits for f in module.functions)
        text = (standalone.program if is_program else standalone.library)(module, in_bulk=in_bulk)
        draft = _Draft(text, module.functions[0].location.file, module.target.typed_pointers)
    else:
        program, inline = program_of(host), needs_inlining(module.target.gates)
        text, edited = splice(program, *_on_the_device(host, module.functions), inline=inline)
        hosts = [program] if edited is program else [program, edited]
        text = expanded(text, gate_set(gates), host.file) if gates else text
        draft = _Draft(text, host.file, edited.is_typed, hosts)
    if flags := flags_for(module, draft.hosts[0] if draft.hosts else None):
        draft = draft._replace(text=(text := with_flags(text, flags)))
    return draft._replace(text=respelled(text, gate_set(gates), draft.file)) if gates else draft


def _validated(draft: _Draft) -> tuple[Outline, Counter[Violation]]:
    """Gives what was added that a flag or a profile must now allow."""
    earlier, here = [violations(host.outline) for host in draft.hosts], Location(draft.file)
    try:
        is_short = not draft.hosts and len(draft.text) <= _MOST_PARSED_HERE
        outline = (outline_of_own if is_short else outline_of)(draft.file, draft.text)
    except CompileError as error:
        if error.hint == LLVM_SECONDS.hint:
            raise
        raise InternalError(here, _INVALID, note=error.message[:1000]) from None
    found = violations(outline)
    added = (found - earlier[0]) | (found - earlier[-1]) if earlier else found
    require_none_new(added, earlier, here)
    return outline, added


def _written(module: Module, gates: str, *, as_bitcode: bool = False) -> str:
    drafted = partial(_draft, gates=gates, in_bulk=any(map(_is_long, module.functions)))
    draft, shorter = drafted(module), tuple(_abridged(f, module) for f in module.functions)
    is_whole = all(map(operator.is_, shorter, module.functions))
    sample = draft if is_whole else drafted(replace(module, functions=shorter))
    outline, added = _validated(sample)
    flags = _raised_flags(outline, added)
    if (as_bitcode or not draft.is_typed) and outline.flags.get("qir_major_version") == 1:
        flags |= {"qir_major_version": 2, "qir_minor_version": 0}
    profiles = {entry.profile for entry in outline.entry_points}
    turns_adaptive = NEED_ADAPTIVE & added.keys() and profiles <= {"", "custom", "adaptive"}

    @cache
    def declared(text: str) -> str:
        text = with_profile(text, "adaptive") if turns_adaptive else text
        return with_flags(text, flags) if flags else text

    if module.host and declared(sample.text) != sample.text:
        try:  # the host could hold anything, so have LLVM confirm our edits
            verify_text(declared(sample.text))
        except RuntimeError as error:
            raise InternalError(Location(draft.file), _INVALID, note=str(error)[:1000]) from None
    return declared(draft.text) if turns_adaptive or flags else draft.text


def in_usual_names(module: Module) -> str:
    return _written(module, "")


def write(module: Module, *, as_bitcode: bool = False) -> str:
    """With `as_bitcode`, the text is to become bitcode, whose pointers are always opaque."""
    return _written(module, module.target.gates, as_bitcode=as_bitcode)
