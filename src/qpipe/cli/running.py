"""The command `qpipe run`: runs a program, or samples a state and compares it with its source."""

import json
import math
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from qpipe import _api, _report
from qpipe._result import Result
from qpipe.cli.commands import options_for, params_of
from qpipe.cli.histogram import bars_of, histogram, statistics
from qpipe.cli.outputs import require_outputs
from qpipe.cli.progress import remark
from qpipe.cli.streams import write_out
from qpipe.interop import aer, runner
from qpipe.ir import formats, table
from qpipe.ir.analysis.sparse import SparseState, TooDenseError
from qpipe.ir.analysis.state_vectors import reading_of, register_bits, state_of
from qpipe.ir.analysis.statistics import fit_of
from qpipe.ir.analysis.views import places_at_end, unplaced
from qpipe.ir.chain import chain_of
from qpipe.ir.composite.flat import flattened
from qpipe.ir.equivalence.states.preparation import as_preparation, value_bits
from qpipe.ir.formats.base import only_function
from qpipe.ir.formats.qir.program import QirProgram
from qpipe.ir.formats.qir.reader import has_empty_oracles
from qpipe.ir.formats.source import Source, write_files
from qpipe.ir.frontends.llvm.loading import load
from qpipe.ir.gates.encoding import ENCODING, Prepared, Reading
from qpipe.ir.module import Dialect, Form, Function, Module
from qpipe.ir.support.bits import mask
from qpipe.ir.support.deadlines import NEVER
from qpipe.ir.support.errors import NOWHERE, CompileError, Location, UsageError, printable
from qpipe.ir.support.extras import require_package

_FOR_A_STATE = "state-prep,cx-basis"
_MOST_VALUES = 1 << 20
_USUAL_SHOTS, _FEWEST_SHOTS = 10_000, 100
_WORK = 1e8  # shots times gates times terms, which takes qirrunner about ten seconds


def _noise(text: str | None) -> aer.Noise | None:
    if text is None:
        return None
    try:
        rates = [float(part) for part in text.split(",")]
    except ValueError:
        rates = []
    if len(rates) not in (1, 2) or not all(0 <= rate <= 1 for rate in rates):
        message = f"--noise takes one or two rates between 0 and 1, not '{text}'"
        raise UsageError(NOWHERE, message, hint="for instance --noise 0.01,0.02")
    require_package("qiskit_aer", NOWHERE, "--noise")
    return aer.Noise(rates[0], rates[-1])


def _is_program(source: Source, args: Namespace) -> bool:
    """LLVM without an entry point holds a function, if there is a pipeline to prepare it."""
    if not formats.input_format(source).is_qir:
        return False
    return not args.pipeline or bool(QirProgram(load(source)).entry_points)


def _summarise(result: Result) -> None:
    remark(_report.summaries(result.module, result._reported(has_breakdown=False)))


def _as_qir_if_saved(source: Source, args: Namespace) -> Source:
    if (format_ := formats.input_format(source)).is_qir or not format_.holds_a_host:
        return source
    module = _api.read(source, **options_for(_api.read, args))
    return _compiled(source, module, args) if module.host else source


def _compiled(source: Source, module: Module, args: Namespace) -> Source:
    _summarise(result := _api.compile(module, args.pipeline or "default"))
    return Source(source.name, result.to_bytes())


def _filled(source: Source, args: Namespace) -> Source:
    """Running empty oracles would give wrong answers without a word."""
    if not (args.bind or has_empty_oracles(source)):
        return source
    return _compiled(source, _api.read(source, **options_for(_api.read, args)), args)


def _prepared(source: Source, args: Namespace, bits: int) -> Result:
    module = _api.read(source, **options_for(_api.read, args))
    given = only_function(module, "a sample")
    if bits and given.has_gates:
        module = replace(module, functions=(given := as_preparation(flattened(given), bits),))
    is_numeric = isinstance(given.body, table.Data)
    if not (args.pipeline or is_numeric or given[ENCODING]):
        message = "this is neither a QIR program nor a distribution or vector"
        hint = "to sample the inputs on which a function is true, add -p state-prep"
        if given.has_gates:
            hint = "name the state that these gates prepare with --against"
        raise CompileError(Location(source.name), message, hint=hint)
    pipeline = args.pipeline or (_FOR_A_STATE if is_numeric else "lower-qir")
    result = _api.compile(module, pipeline, profile="adaptive")
    function = result.module.functions[0]
    if not isinstance(function[ENCODING], Prepared) or function.form != Form("clean"):
        message = f"after '{pipeline}', @{function.name} does not take |0> to a state"
        hint = "put state-prep in the pipeline" * (function[ENCODING] is None)
        raise UsageError(function.location, message, hint=hint)
    _summarise(result)
    return result


def _against(args: Namespace) -> Function | None:
    if args.against is None:
        return None
    module = _api.read(args.against, params=params_of(args.param))
    given = only_function(module, "--against")
    if given.has_gates:
        raise UsageError(given.location, "--against takes numbers or a function, not gates")
    if Dialect.LOGIC.is_below(given.dialect):
        return _api.compile(module, "lower-logic", emit="qp").module.functions[0]
    return given


def _source_of(prepared: Function | None) -> tuple[Function, Reading]:
    encoding = prepared and prepared[ENCODING]
    assert prepared and isinstance(encoding, Prepared)
    if (specification := chain_of(prepared).specification) is None:
        message = f"the gates of @{prepared.name} do not say which state was meant"
        raise UsageError(prepared.location, message, hint="name its source with --against")
    return specification, encoding.reading


def _probabilities(specification: Function, reading: Reading) -> dict[int, float]:
    state = state_of(specification, reading, NEVER)
    if state.count > _MOST_VALUES:
        raise CompileError(
            specification.location,
            f"the state has about 2^{math.log2(state.count):.1f} terms, which a simulator "
            f"has to hold, and the limit is {_MOST_VALUES:,}",
        )
    vector = state.vector
    return dict(zip(vector.states, (abs(vector.amplitudes) ** 2).tolist(), strict=True))


def _finite(entries: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {
        key: _finite(value) if isinstance(value, dict) else None if value == math.inf else value
        for key, value in entries.items()
    }


def _compare(
    args: Namespace, counts: Counter[int], probabilities: dict[int, float], report: dict[str, Any]
) -> None:
    fit, bars, files = fit_of(counts, probabilities), bars_of(counts, probabilities), {}
    if args.report:
        figures = _finite(asdict(fit))
        outcomes = [
            {"value": value, "probability": probabilities.get(value, 0.0), "count": counts[value]}
            for value in sorted(counts.keys() | probabilities.keys())
        ]
        report = {**report, **figures.pop("test"), **figures, "outcomes": outcomes}
        files[Path(args.report)] = json.dumps(report, indent=2).encode() + b"\n"
    if args.plot:
        from qpipe.cli.plot import histogram_of, picture

        title = f"{printable(report['name'])}, {fit.shots:,} shots"
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
            files[Path(args.plot)] = picture(histogram_of(bars, title), Path(args.plot))
    write_files(files)
    print(*histogram(bars), "", *statistics(fit), sep="\n")


def _drawn_from_the_end(prepared: Function, shots: int, seed: int) -> Counter[int]:
    """One simulation serves all shots, since measuring helpers does not change the state."""
    state, random = SparseState([0], prepared.circuit.qubits), np.random.default_rng(seed % 2**64)
    try:
        state.run(prepared.circuit, random)
    except TooDenseError:
        raise CompileError(prepared.location, "the circuit is too large to simulate") from None
    terms, counts = state.terms(), Counter[int]()
    chances = np.abs([*terms.values()]) ** 2
    drawn = random.multinomial(shots, chances / chances.sum()).tolist()
    for (_, basis), count in zip(terms, drawn, strict=True):
        counts[basis & mask(value_bits(prepared))] += count
    return +counts


def _sample(source: Source, args: Namespace, is_program: bool) -> None:
    require_outputs(args, ("report", "plot"), args.input, args.against or args.input)
    noise, against = _noise(args.noise), _against(args)
    result = (
        None if is_program else _prepared(source, args, register_bits(against) if against else 0)
    )
    prepared = result.module.functions[0] if result else None
    specification, reading = (against, reading_of(against)) if against else _source_of(prepared)
    probabilities, bits = _probabilities(specification, reading), register_bits(specification)
    if prepared and value_bits(prepared) != bits:
        message = f"the gates have {value_bits(prepared)} qubits of state, and --against {bits}"
        raise CompileError(prepared.location, message, hint="set --param address_bits=N")
    gates = len(prepared.circuit) if prepared else 2 * len(probabilities)
    affordable = _WORK / ((gates + bits) * (len(probabilities) + 20))
    shots = args.shots or int(min(max(float(f"{affordable:.1g}"), _FEWEST_SHOTS), _USUAL_SHOTS))
    is_steady = prepared and (prepared.circuit.is_unitary or not against)
    if result and noise:
        simulator, text = "qiskit-aer", result.to_bytes("qasm2").decode()
        qubits = places_at_end(result.module.functions[0])
        counts = aer.sample(text, qubits, noise, shots=shots, seed=args.seed)
    elif prepared and is_steady and (args.shots or _USUAL_SHOTS) > affordable:
        remark("  qirrunner would be slow, so qpipe simulates the gates itself")
        simulator = "qpipe"
        counts = _drawn_from_the_end(unplaced(prepared), args.shots or _USUAL_SHOTS, args.seed)
    else:
        simulator = "qirrunner"
        program = Source(source.name, result.to_bytes()) if result else _filled(source, args)
        recorded = prepared.output_bits if prepared else bits
        counts = runner.sample(program, recorded, shots=shots, seed=args.seed, entry=args.entry)
    counts = (
        sum((Counter({value & mask(bits): n}) for value, n in counts.items()), Counter[int]())
        if prepared and prepared.output_bits > bits
        else counts
    )
    report = {
        "version": _report.VERSION,
        "name": specification.name,
        "reading": reading,
        "simulator": simulator,
        "noise": noise._asdict() if noise else None,
        "functions": result.report["functions"] if result else [],
    }
    _compare(args, counts, probabilities, report)


def run(args: Namespace) -> int:
    if args.shots is not None and not 0 < args.shots < 1 << 32:
        raise UsageError(NOWHERE, f"--shots must be at least 1 and below 2**32, not {args.shots}")
    source = _as_qir_if_saved(Source.open(args.input), args)
    is_program = _is_program(source, args)
    if is_program and args.noise is not None:
        message = "--noise needs the state's own file, since qiskit-aer cannot run a QIR program"
        raise UsageError(Location(source.name), message)
    if args.against or not is_program:
        _sample(source, args, is_program)
    elif args.report or args.plot:
        message = "a program has statistics only if there is a state to compare it with"
        raise UsageError(Location(source.name), message, hint="name one with --against")
    else:
        program = _filled(source, args)
        runner.run(program, write_out, shots=args.shots or 1, seed=args.seed, entry=args.entry)
    return 0
