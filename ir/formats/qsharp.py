"""Q# source, through qdk.

qdk only compiles programs. So a probe calls the function on values that nobody can know ahead,
and returns its result. `qir/probe.py` turns that entry point back into a function.
"""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from qpipe.ir.errors import CompileError, Location
from qpipe.ir.extras import require_package
from qpipe.ir.formats.base import Format, Request, choose
from qpipe.ir.formats.llvm.importer import Importer
from qpipe.ir.formats.llvm.loading import load_text
from qpipe.ir.formats.qir.probe import as_function
from qpipe.ir.formats.qir.reader import read_file
from qpipe.ir.formats.sizing import Leaf, Parameters, missing_length
from qpipe.ir.formats.source import Source
from qpipe.ir.module import Module

Json = Any


@dataclass(frozen=True)
class Named:
    name: str
    type: "Type"


Type = str | Named | tuple["Type", ...] | list["Type"]  # a list holds an array's element type

_WIDTHS = {"Bool": 1, "Int": 64, "Double": 64}
_FUNCTION = re.compile(r"\bfunction\s+(\w+)\s*\(([^{]*)\)\s*:\s*([^{]+)\{")

# A child process leaves the user's own Q# interpreter alone, and contains qdk's panics.
_CHILD = """
import json, os, sys
os.environ["QDK_PYTHON_TELEMETRY"] = "none"
from qdk import TargetProfile, qsharp
profile, source, action, entry = json.load(sys.stdin)
results, sys.stdout = sys.stdout, sys.stderr
try:
    qsharp.init(target_profile=getattr(TargetProfile, profile))
    qsharp.eval(source)
    json.dump(str(qsharp.compile(entry)) if action == "compile" else qsharp.eval(entry), results)
except BaseException as error:
    sys.exit(str(error))
"""


def _qdk(source: Source, profile: str, extra: str, action: str, entry: str) -> Json:
    require_package("qdk", Location(source.name), "reading Q#")
    text = re.sub(r"@EntryPoint\([^)]*\)", "", source.unicode)
    order = json.dumps([profile, f"{text}\n{extra}", action, entry])
    command = [sys.executable, "-P", "-c", _CHILD]
    done = subprocess.run(command, input=order, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        said = re.sub(r"\x1b\[[\d;]*m", "", done.stderr)
        place = re.search(r"\[line_0:(\d+):(\d+)\]", said)
        inside = place is not None and int(place[1]) <= text.count("\n") + 1
        location = (
            Location(source.name, int(place[1]), int(place[2]))
            if place and inside
            else Location(source.name)
        )
        causes = [cause.strip() for cause in re.findall(r"(?:\bx|\u00d7|->|─▶) (.*)", said)[:2]]
        raise CompileError(
            location, f"qdk cannot compile it: {': '.join(causes) or said.strip()[:300]}"
        )
    return json.loads(done.stdout)


class _Probe:
    def __init__(self, source: Source, request: Request) -> None:
        self.source = source
        code = re.sub(r'//.*|"(?:\\.|[^"\\])*"', "", source.text)
        found = {}
        for match in _FUNCTION.finditer(code):
            spaces = re.findall(r"\bnamespace\s+([\w.]+)", code[: match.start()])
            found[".".join([*spaces[-1:], match[1]]).replace(".", "__")] = match
        if request.function is None and len(found) != 1:
            hint = f"choose one with -f: {', '.join(m[1] for m in found.values())}" if found else ""
            raise source.error(0, f"the file has {len(found)} functions", hint=hint)
        names = {name: name for name in found}
        full = choose(
            request.function or next(iter(found)), names, Location(source.name), "function"
        )
        match, self.callee = (
            found[full],
            full.replace("__", ".") if full != found[full][1] else full,
        )
        self.name, self.location = (
            match[1],
            Location(source.name, code.count("\n", 0, match.start()) + 1),
        )
        self.words = re.findall(r"\w+\s*:|\w+|\[\s*\]|\S", f"({match[2]}) {match[3]} ;")[::-1]
        self.arguments = self._members()
        self.result = self._type()

    def _members(self) -> list[Type]:
        members: list[Type] = []
        self.words.pop()
        while self.words[-1] != ")":
            name = self.words.pop().rstrip(": \t\n") if self.words[-1].endswith(":") else None
            members.append(Named(name, self._type()) if name else self._type())
            if self.words[-1] == ",":
                self.words.pop()
        self.words.pop()
        return members

    def _type(self) -> Type:
        if self.words[-1] == "(":
            members = self._members()
            found = members[0] if len(members) == 1 else tuple(members)
        elif (found := self.words.pop()) not in _WIDTHS:
            hint = "use Bool, Int, Double, and tuples and arrays of them"
            raise CompileError(self.location, f"the type '{found}' is not supported", hint=hint)
        while self.words[-1].startswith("["):
            found = [found]
            self.words.pop()
        return found

    def leaves(self, type_: Type, name: str) -> Iterator[Leaf]:
        if isinstance(type_, Named):
            yield from self.leaves(type_.type, type_.name)
        elif isinstance(type_, tuple):
            for k, member in enumerate(type_):
                yield from self.leaves(member, f"{name}.{k}")
        elif isinstance(type_, list):
            yield Leaf(name, "array", sum(leaf.width for leaf in self.leaves(type_[0], name)))
        else:
            yield Leaf(name, "resizable" if type_ == "Int" else "fixed", _WIDTHS[type_])

    def argument(self, type_: Type, name: str, sizes: Parameters, inputs: dict[str, str]) -> str:
        """Q# text with a `{}` for each input, which is added to `inputs` with its type."""
        if isinstance(type_, Named):
            return self.argument(type_.type, type_.name, sizes, inputs)
        if isinstance(type_, str):
            if (value := sizes.get(name)) is not None:
                return {"Bool": str(bool(value)).lower(), "Int": str(int(value))}.get(
                    type_, repr(float(value))
                )
            inputs[name] = type_
            return "{}"
        if isinstance(type_, tuple):
            members, brackets = list(type_), "()"
        elif (length := sizes.size(name, self.location, shared=True)) is not None:
            members, brackets = type_ * length, "[]"
        else:
            message, hint = missing_length(name)
            raise CompileError(self.location, message, hint=hint)
        parts = (
            self.argument(member, f"{name}.{k}", sizes, inputs) for k, member in enumerate(members)
        )
        return brackets[0] + ", ".join(parts) + brackets[1]

    def results(
        self, type_: Type, sample: Json, text: str, name: str, lines: list[str]
    ) -> dict[str, tuple[str, str]]:
        """By port: the Q# expression and its type. A sample of the result has the lengths."""
        if isinstance(type_, str):
            return {name: (text, type_)}
        assert not isinstance(type_, Named)
        if isinstance(type_, tuple):
            members, parts = list(type_), [f"qpipe{len(lines)}x{k}" for k in range(len(type_))]
            lines.append(f"let ({', '.join(parts)}) = {text};")
        else:
            members, parts = type_ * len(sample), [f"{text}[{k}]" for k in range(len(sample))]
        found: dict[str, tuple[str, str]] = {}
        for k, member in enumerate(members):
            found |= self.results(member, sample and sample[k], parts[k], f"{name}.{k}", lines)
        return found


def _function(source: Source, request: Request) -> Module:
    probe = _Probe(source, request)
    leaves = [*probe.leaves(tuple(probe.arguments), ""), *probe.leaves(probe.result, "result")]
    sizes, inputs = Parameters(request.params, leaves, request.site), dict[str, str]()
    call = probe.callee + probe.argument(tuple(probe.arguments), "", sizes, inputs)
    sample = None
    if "[" in repr(probe.result):
        ones = ({"Bool": "true", "Int": "1", "Double": "1.0"}[type_] for type_ in inputs.values())
        sample = _qdk(source, "Unrestricted", "", "eval", call.format(*ones))
    lines = [f"let qpipeIn{k} = Qpipe{type_}();" for k, type_ in enumerate(inputs.values())]
    lines.append(f"let qpipeOut = {call.format(*(f'qpipeIn{k}' for k in range(len(inputs))))};")
    outputs = probe.results(probe.result, sample, "qpipeOut", "result", lines)
    texts, kinds = (", ".join(column) for column in zip(*outputs.values(), strict=True))
    extra = [f"operation Qpipe{type_}() : {type_} {{ body intrinsic; }}" for type_ in _WIDTHS]
    extra.append(f"operation QpipeProbe() : ({kinds}) {{ {' '.join(lines)} ({texts}) }}")
    text = _qdk(source, "Adaptive", "\n".join(extra), "compile", "QpipeProbe()")
    file, name = as_function(load_text(source.name, text, lines=None), list(inputs))
    widths = {key: value for key, value in sizes.values.items() if key.endswith(".bits")}
    function = Importer(file).function(name, Request(params=widths, strict=False), list(outputs))
    sizes.require_all_used(probe.location, probe.name, strict=request.strict)
    return Module((replace(function, name=probe.name, location=probe.location),))


def _read(source: Source, request: Request) -> Module:
    if not request.bindings:
        return _function(source, request)
    marked = re.search(r"@EntryPoint\(\s*(\w*)\s*\)\s*operation\s+(\w+)", source.text)
    profile, entry = (marked[1], marked[2]) if marked else ("", "Main")
    before = source.text[: marked.start() if marked else max(source.text.find("operation Main"), 0)]
    space = re.findall(r"\bnamespace\s+([\w.]+)", before)[-1:]
    text = _qdk(source, profile or "Adaptive_RIF", "", "compile", f"{'.'.join([*space, entry])}()")
    return read_file(load_text(source.name, text, lines=None), request)


QSHARP = Format(name="qs", extensions=(".qs",), read=_read, takes_params=True, chooses=True)
