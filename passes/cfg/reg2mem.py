"""Moves the values that cross blocks into memory, as LLVM's pass of the same name does."""

from dataclasses import dataclass, replace
from itertools import count

from qpipe.ir.cfg import POINTER, Const, Instruction, Operand, Procedure, Program, Value
from qpipe.ir.module import Dialect, Function
from qpipe.passes.base import Pass, PassContext


class _Demoter:
    def __init__(self, procedure: Procedure) -> None:
        self.procedure = procedure
        results = [step.result for step in procedure.instructions() if step.result]
        taken = {value.name for value in (*procedure.parameters, *results)}
        self.names = (name for k in count() if (name := f"reg2mem.{k}") not in taken)
        crossing = set().union(*procedure.live_in.values())
        stack = {s.result for s in procedure.blocks[procedure.entry] if s.opcode == "alloca"}
        self.allocas: list[Instruction] = []
        self.homes = {v: self.slot(v) for v in results if v.name in crossing and v not in stack}
        # A phi gets a slot of its own: its value may still be needed when the next is stored.
        self.inboxes = {
            step.result: self.slot(step.result)
            for step in procedure.instructions()
            if step.opcode == "phi" and step.result
        }

    def slot(self, value: Value) -> Value:
        address = Value(next(self.names), POINTER)
        self.allocas.append(
            Instruction("alloca", address, (Const((value.width + 7) // 8, POINTER),))
        )
        return address

    def block(self, label: str) -> list[Instruction]:
        steps: list[Instruction] = []
        local: set[Value] = set()

        def reloaded(arg: Operand) -> Operand:
            if not isinstance(arg, Value) or arg in local or arg not in self.homes:
                return arg
            steps.append(
                Instruction("load", Value(next(self.names), arg.width), (self.homes[arg],))
            )
            return steps[-1].result or arg

        *body, last = self.procedure.blocks[label]
        for step in body:
            if step.result in self.inboxes:
                steps.append(Instruction("load", step.result, (self.inboxes[step.result],)))
            else:
                steps.append(replace(step, args=tuple(map(reloaded, step.args))))
            if step.result in self.homes:
                steps.append(Instruction("store", None, (step.result, self.homes[step.result])))
                local.add(step.result)
        for successor in dict.fromkeys(last.labels):
            for phi in self.procedure.blocks[successor]:
                if phi.result in self.inboxes:
                    incoming = reloaded(phi.args[phi.labels.index(label)])
                    steps.append(Instruction("store", None, (incoming, self.inboxes[phi.result])))
        last = replace(last, args=tuple(map(reloaded, last.args)))
        return [*steps, last]


def demote(procedure: Procedure) -> Procedure:
    demoter = _Demoter(procedure)
    blocks = {label: tuple(demoter.block(label)) for label in procedure.blocks}
    blocks[procedure.entry] = (*demoter.allocas, *blocks[procedure.entry])
    return replace(procedure, blocks=blocks)


@dataclass(frozen=True, kw_only=True)
class Reg2Mem(Pass):
    """Replace phis, and values that cross blocks, by loads and stores."""

    name = "reg2mem"
    consumes = Dialect.CFG

    def run(self, function: Function, context: PassContext) -> Function:
        program = function.body_as(Program)
        procedures = {name: demote(procedure) for name, procedure in program.procedures.items()}
        return function.with_body(replace(program, procedures=procedures))
