"""Writes QIR for oracles that have no host program."""

from collections.abc import Sequence

from qpipe.ir.circuit import Kind
from qpipe.ir.errors import CompileError
from qpipe.ir.formats.base import distinct, only_function, plain
from qpipe.ir.formats.llvm.listing import Listing
from qpipe.ir.formats.llvm.tokens import quote
from qpipe.ir.formats.qir.emitter import Emitter, Numbering, indented
from qpipe.ir.formats.qir.program import RT
from qpipe.ir.module import Function, Module
from qpipe.ir.views import on_device, places_at_end


def _parameters(function: Function) -> list[str]:
    names = function.qubit_names()
    return distinct(plain(name.replace("[", ".").replace("]", "")) for name in names)


def _symbols(functions: Sequence[Function]) -> list[str]:
    """An oracle must not take the place of a gate that it calls, or of anything else built in."""
    names = (plain(function.name) for function in functions)
    return distinct("oracle." * name.startswith(("__quantum__", "llvm.")) + name for name in names)


def _emitter(module: Module, numbering: Numbering) -> Emitter:
    names = " ".join(name for function in module.functions for name in _parameters(function))
    emitter = Emitter(Listing(""), numbering, "%Qubit*" if module.target.typed_pointers else "ptr")
    emitter.avoid(names)
    emitter.pointer("%Qubit")
    return emitter


def library(module: Module) -> str:
    """A definition per oracle, to link with a program. It takes a qubit per bit of its ports."""
    emitter, definitions = _emitter(module, Numbering(None, None)), []
    functions = list(map(on_device, module.functions))
    for function, symbol in zip(functions, _symbols(functions), strict=True):
        qubits = [f"{emitter.qubit} %{quote(name)}" for name in _parameters(function)]
        lines = [f"{emitter.fresh()}:"]
        emitter.oracle(function, qubits, lines)
        header = f"define void @{quote(symbol)}({', '.join(qubits)})"
        definitions.append(f"{header} {{\n{indented(lines)}  ret void\n}}")
    return "\n\n".join(definitions) + emitter.declarations() + "\n"


def program(module: Module) -> str:
    """A whole program in the target's profile: it applies the oracle and measures its ports.

    A circuit that measures for itself records its own bits instead.
    """
    function = only_function(module, "a program in a profile")
    ports, typed = function.port_qubits, module.target.typed_pointers
    measured, recorded = (0, function.result_bits) if function.result_bits else (ports, ports)
    profile = module.target.profile or "adaptive"
    if profile == "base" and (
        function.circuit.tested_bits or function.circuit.of_kind(Kind.RESET).any()
    ):
        message = f"@{function.name} resets a qubit or branches, which the Base profile forbids"
        raise CompileError(function.location, message, hint="use --profile adaptive")
    ends, function = places_at_end(function), on_device(function)
    emitter = _emitter(module, Numbering(function.port_qubits, measured))
    text, result = emitter.pointer("i8"), emitter.pointer("%Result")
    qubits = [emitter.static(emitter.qubit, k) for k in range(function.port_qubits)]
    labels: list[str] = []

    def label(name: str) -> str:
        array, symbol = f"[{len(name) + 1} x i8]", f"@label.{len(labels)}"
        labels.append(f'{symbol} = internal constant {array} c"{name}\\00"\n')
        first = f"getelementptr inbounds ({array}, {array}* {symbol}, i64 0, i64 0)"
        return f"{text} {first if typed else symbol}"

    lines = ["entry:", f"{emitter.callee([f'{RT}initialize'], 'void', text)}({text} null)"]
    lines += ["br label %body", "body:"]
    emitter.oracle(function, qubits, lines)
    lines += ["br label %measurements", "measurements:"]
    lines += [emitter.measure_into(qubits[end], k) for k, end in enumerate(ends[:measured])]
    lines += ["br label %output", "output:"]
    record_array = emitter.callee([f"{RT}array_record_output"], "void", "i64", text)
    record = emitter.callee([f"{RT}result_record_output"], "void", result, text)
    lines.append(f"{record_array}(i64 {recorded}, {label('qubits')})")
    lines += [f"{record}({emitter.static(result, k)}, {label(f'q{k}')})" for k in range(recorded)]

    attributes = (
        f'"entry_point" "output_labeling_schema" "qir_profiles"="{profile}_profile" '
        f'"required_num_qubits"="{function.circuit.qubits}" '
        f'"required_num_results"="{max(recorded, measured + function.circuit.bits)}"'
    )
    return f"""{"".join(labels)}
define i64 @main() #0 {{
{indented(lines)}  ret i64 0
}}{emitter.declarations()}

attributes #0 = {{ {attributes} }}

!llvm.module.flags = !{{!0, !1, !2, !3}}

!0 = !{{i32 1, !"qir_major_version", i32 {1 if typed else 2}}}
!1 = !{{i32 7, !"qir_minor_version", i32 0}}
!2 = !{{i32 1, !"dynamic_qubit_management", i1 false}}
!3 = !{{i32 1, !"dynamic_result_management", i1 false}}
"""
