"""Writes QIR for oracles that have no host program.

pyqir builds the module. With `in_bulk` it builds all but the gates, which go into its printout.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyqir

from qpipe.ir.analysis.views import measuring_last, on_device, places_at_end
from qpipe.ir.circuit import Circuit, Kind
from qpipe.ir.composite.flat import bits_of
from qpipe.ir.formats.base import distinct, only_function, plain
from qpipe.ir.formats.qir.building import GateBuilder
from qpipe.ir.formats.qir.calls import CallingEmitter
from qpipe.ir.formats.qir.editor import indented
from qpipe.ir.formats.qir.gate_sets import SPELLINGS
from qpipe.ir.formats.qir.numbering import Numbering
from qpipe.ir.formats.qir.outline import RT
from qpipe.ir.formats.qir.typed_pointers import with_typed_pointers
from qpipe.ir.formats.source import edited
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import NAME
from qpipe.ir.gates.marks import as_written
from qpipe.ir.module import Composite, Function, Module
from qpipe.ir.support.errors import CompileError, InternalError


def _parameters(function: Function) -> list[str]:
    names = function.qubit_names()
    return distinct(plain(name.replace("[", ".").replace("]", "")) for name in names)


def _symbols(functions: Sequence[Function]) -> list[str]:
    """An oracle must not take the place of a gate that it calls, or of anything else built in."""
    names = (plain(function.name) for function in functions)
    return distinct("oracle." * name.startswith(("__quantum__", "llvm.")) + name for name in names)


def _new(module: Module, *, is_dynamic: bool) -> GateBuilder:
    context, version = pyqir.Context(), 1 if module.target.typed_pointers else 2
    built = pyqir.qir_module(context, "", version, 0, is_dynamic, is_dynamic)
    names = {gate: spellings[0] for gate, spellings in SPELLINGS.items()}
    classic = {"cx": SPELLINGS["cx"][1]} if is_dynamic else {}
    return GateBuilder(built, pyqir.Builder(context), names | classic)


def _define(out: GateBuilder, name: str, result: pyqir.Type, qubits: int) -> pyqir.Function:
    type_ = pyqir.FunctionType(result, [out.pointer] * qubits)
    return pyqir.Function(type_, pyqir.Linkage.EXTERNAL, name, out.module)


def _printed(
    out: GateBuilder, module: Module, numbering: Numbering
) -> tuple[Listing, CallingEmitter]:
    if complaint := out.module.verify():
        raise InternalError(module.functions[0].location, "pyqir refuses the module", complaint)
    text, is_typed = str(out.module).lstrip(), module.target.typed_pointers
    listing = Listing(with_typed_pointers(text) if is_typed else text)
    return listing, CallingEmitter(listing, numbering, "%Qubit*" if is_typed else "ptr")


def _before(listing: Listing, function: str, line: str, lines: Sequence[str]) -> tuple[slice, str]:
    """The edit that puts instructions before a line of a function."""
    at = listing.text.index(f"\n  {line}\n", listing.functions[function].parameters.stop) + 1
    return slice(at, at), indented(lines)


def _text(
    listing: Listing,
    emitter: CallingEmitter,
    composites: Mapping[str, Function],
    edits: list[tuple[slice, str]],
) -> str:
    """The composite circuits are only declared so far, as pyqir's builder cannot divide."""
    for name, function in composites.items():
        declared = listing.functions[name]
        edits.append((slice(declared.start, declared.end), emitter.definition(function, name)))
    end = max(own.end for own in listing.functions.values())
    return edited(listing.text, [*edits, (slice(end, end), emitter.declarations())])


def library(module: Module, *, in_bulk: bool) -> str:
    """A definition per oracle, to link with a program. It takes a qubit per bit of its ports."""
    out, functions = _new(module, is_dynamic=True), list(map(on_device, module.functions))
    symbols, composites, flat = _symbols(functions), dict[str, Function](), dict[str, Function]()
    bodies = distinct([*symbols, *(f"{symbol}.calls" for symbol in symbols)])[len(symbols) :]
    for function, symbol, body in zip(functions, symbols, bodies, strict=True):
        defined = _define(out, symbol, out.void, function.port_qubits)
        for parameter, name in zip(ports := defined.params, _parameters(function), strict=True):
            parameter.name = name
        out.builder.insert_at_end(pyqir.BasicBlock(out.context, "entry", defined))
        if in_bulk and not isinstance(function.body, Composite):
            flat[symbol] = function
            out.builder.ret(None)
            continue
        helpers = [out.get(f"{RT}qubit_allocate", out.pointer) for _ in range(function.helpers)]
        if isinstance(function.body, Composite):
            out.do(body, *ports, *helpers)
            composites[body] = function
        else:
            out.apply(as_written(function.circuit), [*ports, *helpers], None)
        for helper in reversed(helpers):
            out.do(f"{RT}qubit_release", helper)
        out.builder.ret(None)
    listing, emitter = _printed(out, module, Numbering(None, None, is_classic=True))
    if not (flat or composites):
        return listing.text
    edits = []
    for symbol, function in flat.items():
        head, lines = listing.text[listing.functions[symbol].parameters], list[str]()
        emitter.oracle(function, re.findall(rf"(?:ptr|%Qubit\*) %(?:{NAME})", head), lines)
        edits.append(_before(listing, symbol, "ret void", lines))
    return _text(listing, emitter, composites, edits)


def _apart(circuit: Circuit) -> tuple[Circuit, Circuit]:
    """The measurements at its end, after all else."""
    others = np.flatnonzero(~circuit.of_kind(Kind.MEASURE))
    cut = max([int(others.max(initial=-1)) + 1, *(mark.stop for mark in circuit.marks[-1:])])
    return replace(circuit, gates=circuit.gates[:cut]), circuit.only(np.arange(len(circuit)) >= cut)


def program(module: Module, *, in_bulk: bool) -> str:
    """A whole program in the target's profile: it applies the oracle and measures its ports.

    A circuit that measures for itself records its own bits instead.
    """
    function = only_function(module, "a program in a profile")
    ports = function.port_qubits
    measured, recorded = (0, function.result_bits) if function.result_bits else (ports, ports)
    profile = module.target.profile or "adaptive"
    if profile == "base" and (
        function.circuit.tested_bits or function.circuit.of_kind(Kind.RESET).any()
    ):
        message = f"@{function.name} resets a qubit or branches, which the Base profile forbids"
        raise CompileError(function.location, message, hint="use --profile adaptive")
    ends, function = places_at_end(function), on_device(function)
    function = measuring_last(function) if profile == "base" else function
    out = _new(module, is_dynamic=False)
    context, builder = out.context, out.builder
    qubits = [pyqir.qubit(context, k) for k in range(function.qubits)]
    results = [pyqir.result(context, k) for k in range(max(recorded, measured + bits_of(function)))]
    main = _define(out, "main", pyqir.IntType(context, 64), 0)

    def go_on_in(name: str) -> None:
        builder.br(block := pyqir.BasicBlock(context, name, main))
        builder.insert_at_end(block)

    def label(name: str) -> pyqir.Value:
        return pyqir.global_byte_string(out.module, name.encode())

    builder.insert_at_end(pyqir.BasicBlock(context, "entry", main))
    out.do(f"{RT}initialize", pyqir.Constant.null(out.pointer))
    go_on_in("body")
    composites = {"oracle": function} if isinstance(function.body, Composite) else {}
    for name in composites:
        out.do(name, *qubits)
    gates, last = _apart(Circuit.of(0, ()) if composites else function.circuit)
    out.apply(() if in_bulk else as_written(gates), qubits, results[measured:])
    go_on_in("measurements")
    out.apply(last, qubits, results[measured:])
    for end, result in zip(ends[:measured], results, strict=False):
        out.measure(qubits[end], result)
    go_on_in("output")
    out.do(f"{RT}array_record_output", out.integer(recorded), label("qubits"))
    for k, result in enumerate(results[:recorded]):
        out.do(f"{RT}result_record_output", result, label(f"q{k}"))
    builder.ret(out.integer(0))
    for name in ("entry_point", "output_labeling_schema"):
        pyqir.add_string_attribute(main, name)
    pyqir.add_string_attribute(main, "qir_profiles", f"{profile}_profile")
    pyqir.add_string_attribute(main, "required_num_qubits", str(len(qubits)))
    pyqir.add_string_attribute(main, "required_num_results", str(len(results)))
    listing, emitter = _printed(out, module, Numbering(0, measured))
    if not (in_bulk or composites):
        return listing.text
    lines, names = list[str](), [emitter.static(emitter.qubit, k) for k in range(len(qubits))]
    emitter.circuit(gates, names, (), lines)
    edit = _before(listing, "main", "br label %measurements", lines)
    return _text(listing, emitter, composites, [edit])
