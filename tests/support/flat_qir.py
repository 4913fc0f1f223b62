"""Random QIR programs without loops, and their meaning as OpenQASM. It imports no qpipe."""

import math
import re
import struct
from typing import NamedTuple

from support.simulator import NotJudgedError

QIS, RT = "@__quantum__qis__", "@__quantum__rt__"

_IN_QASM = {"cnot": "cx", "r1": "p", "s__adj": "sdg", "t__adj": "tdg"}
_DEFINITION = re.compile(
    r"^define [\w ]+ (@\S+?)\((.*?)\)[^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL
)
_CALL = re.compile(r"(?:(%\S+) = )?call [^@]+ (@\S+?)\((.*)\)")
_BRANCH = re.compile(r"br (?:i1 (%\S+), label %(\S+), )?label %(\S+)")
_EMPTY_ELSE = re.compile(r"(?s)label %(else\d*)\n(.*?)\1:\s*br label %(\S+)")  # as pyqir builds
_IGNORED = (
    "initialize",
    "array_record_output",
    "tuple_record_output",
    "result_get_one",
    "result_update_reference_count",
)


class Host(NamedTuple):
    """A program that calls @Oracle once. Its other qubits and its results must be left alone."""

    text: str = ""
    places: tuple = ()  # of the oracle's ports
    qubits: int = 0
    results: int = 0
    has_gates: bool = False  # which cancel


def _static(number, type_):
    return f"{type_} inttoptr (i64 {number} to {type_})" if number else f"{type_} null"


class _Text:
    def __init__(self, draw, kind):
        self.kind, self.lines, self._declared = kind, ["entry:"], {}
        self.qubit, self.result = draw.choice([("ptr", "ptr"), ("%Qubit*", "%Result*")])

    def call(self, name, *arguments, gives="void"):
        types = ", ".join(argument.split()[0] for argument in arguments)
        self._declared[name] = f"declare {gives} {name}({types})"
        value = f"%v{len(self.lines)}"
        start = "" if gives == "void" else f"{value} = "
        self.lines.append(f"  {start}call {gives} {name}({', '.join(arguments)})")
        return f"{gives} {value}"

    def qubits(self, count):
        if self.kind == "allocating":
            return [self.call(f"{RT}qubit_allocate", gives=self.qubit) for _ in range(count)]
        return [_static(k, self.qubit) for k in range(count)]

    def finish(self, qubits, results):
        attributes, flags = '"entry_point"', []
        if self.kind != "allocating":
            profile = "base" if self.kind == "base" else "adaptive"
            attributes += f' "qir_profiles"="{profile}_profile" "required_num_qubits"="{qubits}"'
            attributes += f' "required_num_results"="{results}"'
        if self.kind == "with functions":
            flags = ["!llvm.module.flags = !{!0}", '!0 = !{i32 1, !"ir_functions", i1 true}']
        types = ["%Qubit = type opaque", "%Result = type opaque"] * (self.qubit != "ptr")
        main = "define void @main() #0 {", *self.lines, "  ret void", "}"
        end = *self._declared.values(), f"attributes #0 = {{ {attributes} }}", *flags, ""
        return "\n".join([*types, *main, *end])


def random_host(draw, width):
    text = _Text(draw, draw.choice(["base", "adaptive", "with functions", "allocating"]))
    qubits = text.qubits(width + draw.randrange(3))
    places, results = draw.sample(range(len(qubits)), width), draw.randrange(3)
    ports, has_gates = [qubits[place] for place in places], draw.random() < 0.4
    for _ in range(draw.randint(1, 3) * has_gates):
        there = [(draw.choice(["h", "t", "s", "x"]), draw.choice(ports)) for _ in range(3)]
        for name, qubit in there:
            text.call(f"{QIS}{name}__body", qubit)
        for name, qubit in reversed(there):
            text.call(f"{QIS}{name}__{'adj' if name in 'st' else 'body'}", qubit)
    text.call("@Oracle", *ports)
    results *= text.kind != "allocating"
    return Host(text.finish(len(qubits), results), tuple(places), len(qubits), results, has_gates)


def random_program(draw, width, names):
    """Gates, measurements and branches on static qubits. Also gives the number of results."""
    text, outcomes, measures = _Text(draw, "adaptive"), [], draw.random() < 0.5
    qubits, cx = text.qubits(width), draw.choice(["cx", "cnot"])

    def gate(name):
        count = 1 + name.count("c") + (name == "swap")
        turn = draw.choice([draw.randint(-8, 8) * math.pi / 4, draw.uniform(-7, 7)])
        angles = [f"double 0x{struct.pack('>d', turn).hex()}"] * name.startswith("r")
        called = (cx if name == "cx" else name) + "__body" * ("__" not in name)
        if count <= width:
            text.call(QIS + called, *angles, *draw.sample(qubits, count))

    for k in range(draw.randint(4, 40)):
        if k < width:
            gate("h")
        elif measures and len(outcomes) < 3 and draw.random() < 0.1:
            name, result = draw.choice(["mz", "mresetz"]), _static(len(outcomes), text.result)
            text.call(f"{QIS}{name}__body", draw.choice(qubits), result)
            outcomes.append(text.call(f"{RT}read_result", result, gives="i1"))
        elif outcomes and draw.random() < 0.15:
            text.lines += [f"  br {draw.choice(outcomes)}, label %then{k}, label %after{k}"]
            text.lines += [f"then{k}:"]
            for name in draw.choices(names, k=draw.randint(1, 4)):
                gate(name)
            text.lines += [f"  br label %after{k}", f"after{k}:"]
        else:
            gate(draw.choice(names))
    for k in range(len(outcomes)):
        label = "ptr null" if text.qubit == "ptr" else "i8* null"
        text.call(f"{RT}result_record_output", _static(k, text.result), label)
    return text.finish(width, len(outcomes)), len(outcomes)


def _required(text, what):
    found = re.search(rf'"required_num_{what}"="(\d+)"', text)
    return int(found[1]) if found else None


class Transcript:
    """Follows a program from its entry point, or a lone definition from its parameters."""

    def __init__(self, text, host=None, *, reads_out=True):
        """If it `reads_out`, the last block of measurements is no part of the circuit."""
        text = re.sub(r'@"(qp\.\d+)\.[^"]*"', r"@\1", text)  # callees from C++ have any name
        if re.search(r"= (phi|icmp) ", text):
            raise NotJudgedError("it works out classical values")
        self._reads_out = reads_out
        self._host, self._is_base = host or Host(), '"base_profile"' in text
        text = _EMPTY_ELSE.sub(r"label %\3\n\2", re.sub(r" +; preds = .*", "", text))
        self._definitions = {found[1]: found.groups()[1:] for found in _DEFINITION.finditer(text)}
        self._most_qubits, self._most_results = (
            _required(text, "qubits"),
            _required(text, "results"),
        )
        self._lines, self._condition, self._is_reading_out = [], "", False
        self._qubits, self._bits = self._most_qubits or 0, self._most_results or 0
        self._read_out = {}  # by result, the qubit that is measured after the oracle
        self.recorded, self.called = [], set()  # each is such a qubit, or else a result
        name = "@main" if "@main" in self._definitions else next(iter(self._definitions))
        self._follow(name, [self._allocate() for _ in self._parameters(name)])

    @property
    def qasm(self):
        qubits = self._qubits - self._host.qubits + len(self._host.places)
        head = "OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{qubits}] q;"
        return "\n".join([*head, f"bit[{self._bits}] c;", *self._lines])

    @property
    def qasm_by_record(self):
        """The recorded results are its first bits, in the order of the record."""
        order = list(dict.fromkeys([*self.recorded, *range(self._bits)]))
        return re.sub(r"\bc\[(\d+)\]", lambda bit: f"c[{order.index(int(bit[1]))}]", self.qasm)

    def _parameters(self, name):
        listed = self._definitions[name][0]
        unnamed = [f"%{k}" for k in range(listed.count("ptr") + listed.count("*"))]
        return re.findall(r" (%\S+?)(?:,|$)", listed) or unnamed

    def _allocate(self):
        assert self._most_qubits is None, "a program with static qubits allocates one"
        self._qubits += 1
        return self._qubits - 1

    def _qubit(self, number):
        host = self._host
        assert number < self._qubits, f"qubit {number} is beyond those that the program requires"
        if number in host.places:
            return f"q[{host.places.index(number)}]"
        assert number >= host.qubits, f"qubit {number} is the host's"
        return f"q[{number - host.qubits + len(host.places)}]"

    def _measure(self, qubit, result):
        assert self._host.results <= result < self._bits, f"result {result} is not free"
        if self._is_reading_out:
            self._read_out[result] = qubit
        else:
            self._lines.append(f"c[{result}] = measure {self._qubit(qubit)};")
        return result

    def _gate(self, name, arguments):
        self.called.add(name)
        assert not (self._is_base and "reset" in name), "a Base program resets a qubit"
        if name == "m" and len(arguments) == 1:
            self._bits += 1
            return self._measure(*arguments, self._bits - 1)
        if name in ("m", "mz", "mresetz"):
            self._measure(*arguments)
            name, arguments = "reset" * (name == "mresetz"), arguments[:1]
        if name:
            angles = "".join(f"({a!r})" for a in arguments if isinstance(a, float))
            qubits = ", ".join(self._qubit(a) for a in arguments if isinstance(a, int))
            self._lines.append(f"{self._condition}{_IN_QASM.get(name, name)}{angles} {qubits};")
        return None

    def _call(self, callee, arguments):
        name = callee.removeprefix(RT)
        if callee in self._definitions:
            return self._follow(callee, arguments)
        if name in ("read_result", "result_equal"):
            return arguments[0]
        if callee.startswith(QIS):
            return self._gate(callee.removeprefix(QIS).removesuffix("__body"), arguments)
        if name == "result_record_output":
            return self.recorded.append(self._read_out.get(arguments[0], arguments[0]))
        assert name in ("qubit_allocate", "qubit_release", *_IGNORED), f"it calls {callee}"
        return self._allocate() if name == "qubit_allocate" else None

    def _follow(self, name, arguments):
        values = dict(zip(self._parameters(name), arguments, strict=True))
        expected, joins_at = None, None
        for line in filter(None, map(str.strip, self._definitions[name][1].splitlines())):
            if line.endswith(":"):
                assert expected in (None, line[:-1]), f"{line} is not where the branch goes"
                self._is_reading_out |= self._reads_out and line == "measurements:"
            elif branch := _BRANCH.fullmatch(line):
                test, then, after = branch.groups()
                assert not (test and self._is_base), "a Base program branches"
                if test and joins_at:
                    raise NotJudgedError("its branches nest")
                assert joins_at in (None, after), f"{line} leaves its branch"
                expected, joins_at = then or after, after if test else None
                self._condition = f"if (c[{values[test]}]) " if test else ""
            elif not line.startswith("ret "):
                value, callee, given = _CALL.fullmatch(line).groups()
                words = re.sub(r"getelementptr .*\)", "null", given).split(", ")
                values[value] = self._call(callee, [_value(w, values) for w in words if w])


def _value(argument, values):
    word = argument.split()[-1]
    if argument.startswith("double"):
        is_bits = word.startswith("0x")
        return struct.unpack(">d", bytes.fromhex(word[2:].zfill(16)))[0] if is_bits else float(word)
    if found := re.search(r"inttoptr \(i64 (\d+)", argument):
        return int(found[1])
    return 0 if word == "null" else values.get(word)
