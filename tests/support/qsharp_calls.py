"""Calls a written Q# operation under random functors, as QIR from qdk. It imports no qpipe."""

import re
from typing import NamedTuple

from support.simulator import NotJudgedError

_MOST_LINES = 5000  # qdk takes about a second for as many
_HEAD = re.compile(r"^operation (\w+)\((.*)\) : \S+( is Adj)?( \+ Ctl)? \{$", re.MULTILINE)


class Calls(NamedTuple):
    """Together they act as the operation does, under further controls on the first qubits."""

    qir: str
    controls: int
    count: int


def _arguments(text, parameters, first):
    """Also gives the number of qubits, with those before the first."""
    arguments = []
    for name, is_array in re.findall(r"(\w+) : Qubit(\[\])?", parameters):
        width = int(re.search(rf"Length\({name}\) != (\d+)", text)[1]) if is_array else 1
        arguments.append(f"q[{first}..{first + width - 1}]" if is_array else f"q[{first}]")
        first += width
    return f"({', '.join(arguments)})", first


def random_calls(text, draw, may_add_controls, takes_idle_starts):
    """An operation `takes_idle_starts` if it accepts all that a control at 0 may come with."""
    from qdk import Context, TargetProfile

    if text.count("\n") > _MOST_LINES:
        raise NotJudgedError("it is too long for qdk")
    returned = re.findall(r"\b(?:Zero|m\d+)\b", "".join(re.findall(r"(?m)^ *\[.*\]$", text)))
    if any(text.count(f"let {bit} = ") != 1 for bit in returned):
        raise NotJudgedError("qdk records only a bit's last outcome, and it needs one")
    name, parameters, has_adjoint, has_controls = _HEAD.search(text).groups()
    controls = draw.choice([0, 1, 1, 2, 3]) if has_controls and may_add_controls else 0
    arguments, qubits = _arguments(text, parameters, controls)

    def call(is_adjoint, switches):
        words = "Adjoint " * is_adjoint + name
        return f"Controlled {words}({switches}, {arguments})" if switches else words + arguments

    always = ["", *["[]", "[on]"] * bool(has_controls)]
    given = [f"q[0..{controls - 1}]"] if controls else always
    calls = [call(False, draw.choice(given))]
    if has_adjoint and draw.random() < 0.7:  # so each form must undo each other one
        switches = always if takes_idle_starts else given
        calls = [call(False, draw.choice(switches)), call(True, draw.choice(switches)), *calls]
    body = "".join(f"let result = {line}; " for line in calls)
    context = Context(target_profile=TargetProfile.Adaptive_RIF)
    context.eval(text)
    program = f"{{ use (q, on) = (Qubit[{qubits}], Qubit()); X(on); {body} X(on); result }}"
    return Calls(str(context.compile(program)), controls, len(calls))
