"""Judges a compile from the text that it writes."""

import random
import re
import warnings

import qpipe
from qpipe.ir.formats import output_format
from qpipe.ir.formats.source import Source
from qpipe.ir.module import Module
from qpipe.passes.budgets import OverBudgetError
from qpipe.pipelines.registry import PASSES
from qpipe.pipelines.targets.retargeting import Retarget
from support import kickmix, other_outputs, stand_ins
from support.cases import SOURCES, TOOLKITS
from support.findings import REFUSALS, Finding, refusal, right
from support.flat_qir import Transcript
from support.meanings import Written
from support.qsharp_calls import random_calls
from support.sabotage import broken, damaged
from support.simulator import NotJudgedError, Program


def _budget(pipeline):
    return min(map(int, re.findall(r"(?:helpers|min-\w+|nisq)=(\d+)", pipeline)), default=None)


def _most_helpers(case, written):
    """Once a program is one circuit, all the qubits that it had by then count as ports."""
    is_routed, pipeline = written.entry["layout"], case.pipeline
    if case.saved_as != "qp":  # which holds the function, and no budget
        pipeline = pipeline.removeprefix(case.saved_after)
    if case.host and is_routed:
        budget = _budget(pipeline.partition("route")[0])
        return None if budget is None else budget + case.host.qubits - written.width
    is_joined = case.problem.is_program and (is_routed or case.options["emit"] != "ll")
    return _budget(case.saved_after if is_joined and case.saved_after else pipeline)


def _as_qasm(case, text, entry):
    """Also holds the QIR to its target, and to what it should record."""
    problem, host = case.problem, None if entry["layout"] else case.host
    transcript = Transcript(text, host, reads_out=not (problem.is_gates and problem.outputs))
    gates = case.options.get("gates") or ""
    lacking = {"swap", "ccx", "mresetz", "cx"} if gates == "quantinuum" else set()
    for gate in re.findall(r"no-(\w+)", gates):
        lacking |= {gate, f"{gate}__adj", "cnot" * (gate == "cx")}
    assert not lacking & transcript.called, f"it calls {lacking & transcript.called}"
    if problem.is_gates and (problem.outputs or problem.is_program):
        assert transcript.recorded == list(range(problem.outputs)), "it records other results"
    elif case.options.get("profile"):
        ports = range(len({qubit for port in entry["ports"] for qubit in port["qubits"]}))
        ends = entry["layout"]["final"] if entry["layout"] else ports
        assert transcript.recorded == [ends[k] for k in ports], "it records other qubits"
    return transcript.qasm


def _entry(case, result):
    """That of the circuit which was written. Of a program, the report lists only the parts."""
    entries, host = result.report["functions"], case.host
    if (host or case.problem.is_program) and case.pipeline.count("route") > 1:
        raise NotJudgedError("the report has only the last of the program's layouts")
    errors = (entry["rotation_error"] or {"bound": 0} for entry in entries)
    bound = sum(error["bound"] for error in errors)
    promised = sum(map(float, re.findall(r"rotations\{error=([\d.]+)", case.pipeline)))
    assert bound <= promised + 1e-9 or not promised, f"the error may be {bound}"
    entry = next(iter(entries), {"layout": None}) | {"rotation_error": {"bound": bound}}
    if case.problem.is_program and not entry["layout"]:
        return entry | {"ports": [{"qubits": range(case.problem.inputs)}]}
    if host and (layout := entry["layout"]):
        ends = {end: [layout[end][place] for place in host.places] for end in ("initial", "final")}
        return entry | {"ports": [{"qubits": host.places}], "layout": layout | ends}
    return entry


def _called_from_pyqir(result, entry):
    import pyqir

    layout = entry["layout"]
    ports = {qubit for port in entry["ports"] for qubit in port["qubits"]}
    module = pyqir.SimpleModule("host", layout["device_qubits"] if layout else len(ports), 0)
    result.call(module, module.qubits)
    return Program(Transcript(module.ir()).qasm)


def _in_a_toolkit(case, result, entry):
    """These promise the global phase of unitary gates, or else a warning."""
    toolkit = case.written_as
    if toolkit == "pyqir":
        return Written(_called_from_pyqir(result, entry), entry)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        circuit = getattr(result, f"to_{toolkit}")()
    names = []
    if toolkit != "qiskit":  # these keep no native gate whole, and so may get other helpers
        gates = Module((result._gates(toolkit, frozenset()),))
        names.append(Program(output_format(case.format).write(gates).decode()))
    program = getattr(other_outputs, f"from_{toolkit}")(circuit, *names)
    is_vague = entry["rotation_error"]["bound"] or "layout" in (entry.get("encoding") or {})
    is_free = bool(warned or is_vague) or not program.is_unitary
    return Written(program, entry, has_free_phase=is_free)


def _in_qsharp(case, text, entry, draw):
    """Also gives the number of controls that the calls add."""
    is_plain = not (entry.get("encoding") or case.options.get("adjoint"))
    calls = random_calls(text, draw, not case.problem.is_gates, is_plain)
    entry = entry | {"rotation_error": {"bound": calls.count * entry["rotation_error"]["bound"]}}
    if calls.controls:
        width = len({qubit for port in entry["ports"] for qubit in port["qubits"]})
        entry |= {"ports": [{"qubits": range(calls.controls + width)}, *entry["ports"]]}
    return Written(Program(Transcript(calls.qir).qasm_by_record), entry), calls.controls


def _in_a_source(toolkit, result, text, entry):
    if toolkit == "braket":
        return Written(Program(stand_ins.standard_qasm(text)), entry)
    widths = [own.port.width for own in result.module.functions[0].disjoint_registers()]
    # These are functions on the ports, even if the gates were routed.
    return Written(Program(stand_ins.steps_of(text, toolkit, widths)), entry | {"layout": None})


def _on_kickmix(case, text, entry):
    """Some that measure are read back by qpipe instead, and judged as OpenQASM."""
    if "HMR" in text and len(text) < 2000 and len(text) % 3 == 0:
        again = qpipe.compile(Source("f.kmx", text.encode()), "", emit="qasm", check="off")
        return Written(Program(again.to_bytes().decode()), entry)
    circuit = kickmix.Circuit(text)
    assert circuit.qubits == entry["qubits"], f"it has {circuit.qubits} qubits"
    is_counted = entry["ccz"] is not None and "ccz" not in entry["bounds"]
    assert not is_counted or circuit.toffolis == entry["ccz"], f"it has {circuit.toffolis} Toffolis"
    has_lost_its_sign = case.saved_after and (case.saved_as, case.options["oracle"]) == (
        "qp",
        "phase",
    )
    return Written(circuit, entry, has_free_phase=has_lost_its_sign)


def _written(case, result, text, entry):
    if case.format == "kmx":
        return _on_kickmix(case, text, entry)
    if case.format in SOURCES:
        return _in_a_source(case.format, result, text, entry)
    if case.written_as in TOOLKITS:
        return _in_a_toolkit(case, result, entry)
    read = {"qc": other_outputs.from_qc, "real": other_outputs.from_revlib}.get(
        case.format, Program
    )
    written = Written(read(_as_qasm(case, text, entry) if case.format == "ll" else text), entry)
    has_own_gates = case.problem.is_program or (case.host and case.host.has_gates)
    if (entry["layout"] or not has_own_gates) and not case.written_as:
        written.assert_costs()
    return written


def _with_borrowed_qubits(problem, entry):
    """They are a last input, which the function ignores."""
    count = sum(len(port["qubits"]) for port in entry["ports"] if port.get("name") == "borrowed")
    if not count:
        return problem
    size = 1 << problem.inputs
    return problem._replace(
        inputs=problem.inputs + count,
        starts=problem.starts
        and [x | x * 0x9E3779B9 % (1 << count) * size for x in problem.starts],
        value=lambda x: problem.value(x % size),
        free=lambda x: problem.free(x % size),
        accepts=lambda x, y: problem.accepts(x % size, y),
    )


def judge(case, result):
    """Raises AssertionError if the output is wrong."""
    options, problem, draw = case.options, case.problem, random.Random(case.pipeline)
    text, entry = result.to_bytes(case.format).decode(), _entry(case, result)
    if case.format == "qs":  # qdk adds gates and qubits of its own
        written, added = _in_qsharp(case, text, entry, draw)
    else:
        written, added = _written(case, result, text, entry), 0
        budget = _most_helpers(case, written)
        assert budget is None or written.helpers <= budget, f"{written.helpers} helpers, too many"
    if problem.is_gates:
        return written.assert_equals(problem, draw)
    may_measure = case.format == "qs" and entry["rotation_error"]["bound"]  # to release helpers
    assert written.program.is_unitary or may_measure or not options["unitary"], "it measures"
    code = written.entry["encoding"] or {}
    if problem.reading and not re.search("reading=|^(inline,)*qrom", case.pipeline):
        assert code["reading"] == problem.reading
    if code and re.match("qrom|state-prep", case.pipeline):  # which take don't-cares as 0
        problem = problem._replace(free=lambda x: 0)
    if "reading" in code and (problem.is_loose or problem.starts):
        raise NotJudgedError("an earlier pass may have settled which state it is")
    if "reading" not in code:
        problem = _with_borrowed_qubits(problem, entry)
    form = "in-place" if re.search("tbs|embed", case.pipeline) else options["oracle"] or "xor"
    controls = options["controls"] + added
    return written.assert_meets(problem, form, controls, options["adjoint"], draw)


def _reached(case, result):
    options, is_saved = case.options, bool(case.saved_after)
    formats = [case.written_as or case.format, *[f"saved as {case.saved_as}"] * is_saved]
    given = [
        name for name in ("unitary", "gates", "profile", "typed_pointers") if options.get(name)
    ]
    return right(result, case.pipeline, formats, *given, *["bind"] * bool(case.host))


def examine(case, folder):
    """Any exception is a fault."""
    try:
        result = case.compile(folder)
        result.to_bytes(case.format)  # a format may refuse it too
    except REFUSALS as error:
        return refusal(error)
    try:
        judge(case, result)
    except NotJudgedError as error:
        return Finding("not judged", str(error))
    except OverBudgetError as error:  # a toolkit that keeps no native gate gets another compile
        assert case.written_as in TOOLKITS
        return refusal(error)
    return _reached(case, result)


def examine_broken(case, folder, kind, seed):
    """With a pass that goes wrong, the check must stop whatever the judge finds wrong."""

    def compile_(check):
        with broken(kind, lambda body: damaged(body, random.Random(seed))):
            return case._replace(options=case.options | {"check": check}).compile(folder)

    try:
        judge(case, compile_("off"))
    except (qpipe.QpipeError, NotJudgedError):
        return Finding("not judged", "the damage left nothing to judge")
    except AssertionError:
        pass
    else:
        return Finding("not judged", "the damage did no harm")
    try:
        (result := compile_("auto")).to_bytes(case.format)  # each format is checked on its own
    except qpipe.InternalError as error:
        assert "is wrong, so nothing was written" in error.message, error
        return Finding("caught", passes=(kind.name,))
    except (qpipe.UndecidedError, qpipe.CompileError) as error:
        return refusal(error)
    raise AssertionError(
        f"with {kind.name} broken, the check calls a wrong circuit {result.verification}"
    )


def examine_any_broken(case, folder):
    case = case._replace(saved_after="")
    found = examine(case._replace(options=case.options | {"check": "off"}), folder)
    if not found.passes:
        return found._replace(status="not judged", reason="it ran no pass to the end")
    draw = random.Random(case.problem.text)
    name = draw.choice(found.passes)
    kind = Retarget if name == Retarget.name else PASSES.find(name)
    return examine_broken(case, folder, kind, draw.random())
