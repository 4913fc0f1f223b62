"""Composite circuits as functions and counted loops, for the targets that have those."""

from collections.abc import Sequence

from qpipe.ir.circuit import Kind
from qpipe.ir.composite import callees, classical_widths
from qpipe.ir.formats.base import may_have_calls, plain
from qpipe.ir.formats.qir.editor import indented
from qpipe.ir.formats.qir.emitter import Emitter, Wires
from qpipe.ir.formats.qir.gate_sets import gate_set, needs_inlining
from qpipe.ir.formats.qir.numbering import Numbering, numbering_of
from qpipe.ir.formats.qir.outline import Flag
from qpipe.ir.formats.qir.program import QirProgram, program_of
from qpipe.ir.formats.structure.integers import Number, Step, width_of
from qpipe.ir.formats.structure.procedures import Guarded, Invocation, Procedure, procedures_of
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import quote
from qpipe.ir.host import Host
from qpipe.ir.module import Composite, Function, Module

_OPCODES = {"+": "add", "*": "mul", "/": "udiv", "%": "urem", "&": "and", "|": "or", "^": "xor"}
_OPCODES |= {"<<": "shl", ">>": "lshr"}
_MOST_NAMED_QUBITS = 256  # more go by their numbers, which takes less text
_COUNTED = 1  # the bit of the flag backwards_branching that allows loops of a known length
# A classical control leaves these of the gates that the target was fitted to.
_WITH_FEWER_CONTROLS = {"x", "z", "cx"}


def _loops_of(program: QirProgram) -> int:
    stated = program.outline.flags.get("backwards_branching", 0)
    return stated if isinstance(stated, int) else 0


def _host_can_call(module: Module, host: Host) -> bool:
    program = program_of(host)
    if program.is_base_profile or module.target.keep_calls or program.has_classic_runtime:
        return not program.is_base_profile
    operations = {slot.operation for slot in host.slots}
    numbering = numbering_of(program, operations, ())
    # As for a flat oracle: such a program may run where functions hold only gates.
    measures_in_the_entry = None in (numbering.first_helper, numbering.first_result) or any(
        program.outline.routines[name].blocks for name in operations
    )
    has_flags = program.flag("ir_functions") and bool(_loops_of(program) & _COUNTED)
    return has_flags and not (module.target.measurement and measures_in_the_entry)


def can_call(module: Module) -> bool:
    """A host must say that it has functions and loops, unless the user does."""
    target = module.target
    if target.profile == "base" or not (target.keep_calls or may_have_calls(module)):
        return False
    if target.gates and (
        needs_inlining(target.gates) or _WITH_FEWER_CONTROLS - gate_set(target.gates).keys()
    ):
        return False
    return module.host is None or _host_can_call(module, module.host)


def _wide_type(function: Function) -> str:
    return f"i{max(procedure.width for procedure in procedures_of(function))}"


def flags_for(module: Module, host: QirProgram | None) -> dict[str, Flag]:
    """What its composite circuits need, and a host lacks. The classic runtime has no such flags."""
    parts = [own for f in module.functions for own in (*callees(f), f)]
    bodies = [own.body for own in parts if isinstance(own.body, Composite)]
    if not bodies or (host and host.has_classic_runtime):
        return {}
    stated, flags = host.outline.flags if host else {}, dict[str, Flag](ir_functions=1)
    if any(map(classical_widths, parts)):
        types = stated.get("int_computations")
        listed = types if isinstance(types, tuple) else ()
        composites = (f for f in module.functions if isinstance(f.body, Composite))
        needed = sorted({"i64", *map(_wide_type, composites)}, key=lambda name: int(name[1:]))
        flags["int_computations"] = (*dict.fromkeys([*listed, *needed]),)
    if any(call.rounds for body in bodies for call in body.calls):
        flags["backwards_branching"] = (_loops_of(host) if host else 0) | _COUNTED
    return {name: value for name, value in flags.items() if stated.get(name) != value}


def _value(number: Number) -> str:
    return str(number) if isinstance(number, int) else f"%{number}"


class CallingEmitter(Emitter):
    """A function is given its helpers, and its results too if those are allocated."""

    def __init__(self, listing: Listing, numbering: Numbering, qubit: str) -> None:
        super().__init__(listing, numbering, qubit)
        self._symbols: dict[Procedure, str] = {}
        self._wide = "i64"  # the one type of all integers that need more

    def _head(self, procedure: Procedure) -> tuple[list[str], list[str]]:
        results = range(procedure.bits * self.numbering.allocates_results)
        prefix = "q" * (procedure.qubits <= _MOST_NAMED_QUBITS)
        qubits = [f"{self.qubit} %{prefix}{k}" for k in range(procedure.qubits)]
        return qubits, [f"{self.pointer('%Result')} %r{k}" for k in results]

    def _type(self, number: Number) -> str:
        return "i64" if width_of(number) == 64 else self._wide

    def _as(self, type_: str, number: Number, lines: list[str]) -> str:
        if isinstance(number, int) or self._type(number) == type_:
            return _value(number)
        return self.define(lines, f"zext i64 {_value(number)} to {type_}")

    def _compute(self, step: Step, constants: dict[int, str], lines: list[str]) -> None:
        """A wide constant, such as the modulus, is spelled out once."""
        type_ = self._type(max(step.numbers, key=width_of))
        left, right = (self._as(type_, number, lines) for number in (step.left, step.right))
        if isinstance(step.right, int) and width_of(step.right) > 64:
            if step.right not in constants:
                constants[step.right] = self.define(lines, f"or {type_} {right}, 0")
            right = constants[step.right]
        instruction = f"{_OPCODES[step.operator]} {type_} {left}, {right}"
        if self._type(step.result) != type_:
            instruction = f"trunc {type_} {self.define(lines, instruction)} to i64"
        lines.append(f"%{step.result} = {instruction}")

    def _defined(self, procedure: Procedure, symbol: str) -> str:
        (qubits, results), lines = self._head(procedure), ["entry:"]
        constants: dict[int, str] = {}
        for step in procedure.steps:
            self._compute(step, constants, lines)
        gates = (
            gate for part in procedure.body if isinstance(part, Guarded) for gate in part.gates
        )
        tested = {gate.bit for gate in gates if gate.kind != Kind.MEASURE}
        tested.update([0] * procedure.gives_an_outcome)
        outcomes = {bit: f"%m{bit}" for bit in range(procedure.outcomes)}
        given = [f"i1 {outcome}" for outcome in outcomes.values()]
        given += [f"{self._type(parameter)} %{parameter}" for parameter in procedure.parameters]
        wires = Wires(qubits, results, tested, outcomes)
        for part in procedure.body:
            if isinstance(part, Invocation):
                self._invoke(part, wires, lines)
            elif part.condition is None:
                self.gates(part.gates, wires, lines)
            else:
                holds = self.define(lines, f"icmp ne i64 {_value(part.condition)}, 0")
                with self.branch(holds, lines):
                    self.gates(part.gates, wires, lines)
        declared = [self.qubit] * len(qubits) if len(qubits) > _MOST_NAMED_QUBITS else qubits
        parameters = ", ".join([*declared, *results, *given])
        result = f"i1 {outcomes[0]}" if procedure.gives_an_outcome else "void"
        head = f"define internal {result.split()[0]} @{symbol}({parameters})"
        return f"{head} {{\n{indented(lines)}  ret {result}\n}}"

    def _symbol(self, procedure: Procedure) -> str:
        if procedure not in self._symbols:
            symbol = self._symbols[procedure] = quote(f"{self.fresh()}.{plain(procedure.name)}")
            self._declarations[symbol] = self._defined(procedure, symbol)
        return self._symbols[procedure]

    def _invoke(self, invocation: Invocation, wires: Wires, lines: list[str]) -> None:
        callee, places, arguments, rounds, first = invocation
        given = [*map(wires.qubits.__getitem__, places), *wires.results[: callee.bits]]
        given += [f"i1 {wires.outcomes[first + bit]}" for bit in range(callee.outcomes)]
        for argument, type_ in zip(arguments, map(self._type, callee.parameters), strict=False):
            given.append(f"{type_} {self._as(type_, argument, lines)}")
        if callee.gives_an_outcome:
            call = f"call i1 @{self._symbol(callee)}({', '.join(given)})"
            wires.outcomes[first] = self.define(lines, call)
            return
        start = f"call void @{self._symbol(callee)}"
        if rounds is None:
            lines.append(f"{start}({', '.join(given)})")
            return
        before, loop, after, following = (self.fresh() for _ in range(4))
        lines += [f"br label %{before}", f"{before}:", f"br label %{loop}", f"{loop}:"]
        counter = self.define(
            lines, f"phi i64 [{rounds.start}, %{before}], [%{following}, %{loop}]"
        )
        lines.append(f"{start}({', '.join([*given, f'i64 {counter}'])})")
        lines.append(f"%{following} = {'add' if rounds.step > 0 else 'sub'} i64 {counter}, 1")
        goes_on = self.define(lines, f"icmp ne i64 {counter}, {rounds[-1]}")
        lines += [f"br i1 {goes_on}, label %{loop}, label %{after}", f"{after}:"]

    def _outermost(self, function: Function) -> Procedure:
        """Those that it calls are then written with its integers."""
        self._wide = _wide_type(function)
        return procedures_of(function)[-1]

    def definition(self, function: Function, name: str) -> str:
        """A function of this name, which takes all qubits of the circuit."""
        return self._defined(self._outermost(function), quote(name))

    def body(
        self, function: Function, qubits: Sequence[str], results: Sequence[str], lines: list[str]
    ) -> None:
        if not isinstance(function.body, Composite):
            return super().body(function, qubits, results, lines)
        whole = Invocation(self._outermost(function), list(range(len(qubits))), [], None)
        allocated = results if self.numbering.allocates_results else ()
        return self._invoke(whole, Wires(qubits, allocated, (), {}), lines)
