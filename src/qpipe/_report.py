"""The report of a compile, as data and as the summary for a terminal."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, get_args

from qpipe._breakdown import breakdown_of
from qpipe._breakdown.tree import Place
from qpipe.ir.analysis.costs import AndBound, bounds_of, costs_of
from qpipe.ir.caveats import CAVEATS, INEXACT
from qpipe.ir.chain import Verification, chain_of
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.logic import Network
from qpipe.ir.module import Function, Module
from qpipe.ir.support.errors import counted, printable
from qpipe.pipelines.applying import Timing

VERSION = 1

_MOST_LISTED = 12
_UNPAID = "the rotations are still to be paid for in T gates; rotations=E synthesises them"
_LIMITS = {
    "size": "the function is too large for exact",
    "effort": "exact gave up, and a higher 'effort' searches longer",
    "time": "exact ran out of time",
}


def verification_of(function: Function) -> Verification:
    return chain_of(function).verification


def _luts(function: Function) -> int | None:
    body = (chain_of(function).network or function).body
    return body.cover.cost if isinstance(body, Network) and body.cover else None


def _minimum(function: Function) -> dict[str, Any] | None:
    chain = chain_of(function)
    compiled, bound = chain.network, chain.last_hint(AndBound)
    if compiled is None or bound is None:
        return None
    proved = compiled.body_as(Network).and_count == bound.ands
    return {"proved": proved, "at_least": bound.ands, "limit": None if proved else bound.limit}


def _compared(function: Function) -> dict[str, Any] | None:
    original = chain_of(function).start[ORIGINAL]
    comparison = original and original.comparison
    return comparison._asdict() if comparison else None


def _layout(function: Function) -> dict[str, Any] | None:
    if (placement := function[PLACEMENT]) is None:
        return None
    return {
        "device_qubits": placement.qubits,
        "edges": list(map(list, placement.edges)),
        "initial": list(placement.start),
        "final": list(placement.end),
    }


def _places(function: Function, qubits: range) -> dict[str, list[int]]:
    if (placement := function[PLACEMENT]) is None:
        return {"qubits": [*qubits]}
    sides = {"qubits": placement.start, "final_qubits": placement.end}
    return {key: [places[qubit] for qubit in qubits] for key, places in sides.items()}


def _promises(function: Function) -> list[str]:
    def spelled(bound: int) -> str:
        digits = hex(bound)
        return f"{digits[:10]}...{digits[-8:]}" if bound >> 64 else str(bound)

    caveats, names = function[CAVEATS], defaultdict[int, list[str]](list)
    for port in function.inputs:
        names[port.below or 0].append(port.name)
    bounds = [
        f"{', '.join(own[:_MOST_LISTED])}{', ...' * (len(own) > _MOST_LISTED)} "
        f"{'are' if own[1:] else 'is'} below {spelled(bound)}"
        for bound, own in names.items()
        if bound
    ]
    unknown = ["the input keeps its promise"] * (caveats.promise is not None)
    return [*bounds, *(caveats.promises or unknown)]


def _entry(function: Function, route: str | None, has_breakdown: bool) -> dict[str, Any]:
    ports = [
        {
            "name": r.port.name,
            "role": "garbage" if r.port.garbage else r.role,
            **_places(function, r.qubits),
        }
        for r in function.registers()
    ]
    tree, promises = breakdown_of(function) if has_breakdown else None, _promises(function)
    return {
        "name": function.name,
        **asdict(costs_of(function)),
        "bounds": bounds_of(function),
        "breakdown": tree and tree.entry(Place(function.name, function.location)),
        "luts": _luts(function),
        "minimum": _minimum(function),
        "route": route,
        "encoding": asdict(encoding) if (encoding := function[ENCODING]) else None,
        "verification": verification_of(function),
        "sampled": chain_of(function).doubt or None,
        "ports": ports,
        "layout": _layout(function),
        "rotation_error": error._asdict() if (error := function[INEXACT]) else None,
        "approximations": list(map(asdict, function[CAVEATS].approximations)),
        "total_error": asdict(total) | {"parts": list(map(asdict, total.parts))}
        if (total := function[CAVEATS].total)
        else None,
        "assumptions": [
            *["no loop outruns the promised bound"]
            * (function[CAVEATS].beyond_promise is not None),
            *["the input does not make the function trap or raise"] * function[CAVEATS].traps,
            *function[CAVEATS].assumptions,
            *promises,
            *function[CAVEATS].theorems,
        ],
        "promises": promises,
        "compared": _compared(function),
    }


def report(
    module: Module,
    timings: Sequence[Timing],
    routes: Mapping[str, str],
    *,
    has_breakdown: bool = True,
) -> dict[str, Any]:
    """The breakdown builds the logic again, and the summary does not need it."""
    return {
        "version": VERSION,
        "functions": [_entry(f, routes.get(f.name), has_breakdown) for f in module.functions],
        "not_understood": list(module.host.not_understood) if module.host else [],
        "passes": [timing._asdict() for timing in timings],
    }


def _short_of_minimum(at_least: int, limit: str | None) -> str:
    if limit is None:
        return f"the minimum is {counted(at_least, 'AND')}, and a later pass added more"
    known = f", but is at least {counted(at_least, 'AND')}" if at_least else ""
    return f"the minimum is not known{known}: {_LIMITS[limit]}"


def _listed(qubits: list[int]) -> str:
    return " ".join(map(str, qubits[:_MOST_LISTED])) + " ..." * (len(qubits) > _MOST_LISTED)


def _part(part: dict[str, Any]) -> str:
    symmetry = {"none": "", "octaves": ", shared by octaves"}.get(part["symmetry"], ", mirrored")
    how = "trying all" if part["shown_by"] == "all inputs" else "Taylor models"
    return (
        f"    {counted(part['pieces'], 'piece')} of degree {part['degree']}{symmetry} on "
        f"{counted(part['argument_bits'], 'bit')}, within {part['bound']:.3g} by {how}"
    )


def summary(entry: dict[str, Any]) -> str:
    """A line for one function of a report, and one for each caveat."""
    parts, minimum = [], entry["minimum"]
    at_most = {name: "at most " * (name in entry["bounds"]) for name in entry}
    if entry["and_count"] is not None:
        is_least = minimum is not None and minimum["proved"]
        parts.append(counted(entry["and_count"], "AND") + " (the minimum)" * is_least)
    if entry["luts"] is not None:
        parts.append(counted(entry["luts"], "LUT"))
    if entry["cubes"] is not None:
        parts += [counted(entry["cubes"], "cube"), counted(entry["literals"], "literal")]
    if reading := (entry["encoding"] or {}).get("reading"):
        parts.append("even superposition" if reading == "support" else f"read as {reading}")
    if entry["qubits"] is not None:
        parts.append(f"{counted(entry['qubits'], 'qubit')} ({counted(entry['helpers'], 'helper')})")
        if wide := entry["multi_controlled"]:
            parts.append(at_most["multi_controlled"] + counted(wide, "multi-controlled gate"))
        if entry["toffoli"]:
            parts.append(at_most["toffoli"] + counted(entry["toffoli"], "Toffoli"))
        if entry["rotations"]:
            parts.append(at_most["rotations"] + counted(entry["rotations"], "rotation"))
        if entry["t_count"] or not (entry["toffoli"] or wide or entry["rotations"]):
            depth = f"{at_most['t_depth']}{entry['t_depth']:,}"
            parts.append(f"{at_most['t_count']}{entry['t_count']:,} T (depth {depth})")
        parts.append(at_most["cnot"] + counted(entry["cnot"], "CNOT"))
        if entry["ccz"]:
            parts += [f"{name} {at_most[name]}{entry[name]:,}" for name in ("ccz", "volume")]
    lines = [f"{printable(entry['name'])}: {', '.join([*parts, entry['verification']])}"]
    if entry["sampled"]:
        lines.append(f"  only sampled: {printable(entry['sampled'])}")
    if minimum and not minimum["proved"]:
        lines.append(f"  {_short_of_minimum(minimum['at_least'], minimum['limit'])}")
    if (layout := entry["layout"]) and layout["initial"]:
        start, end = (_listed(layout[side]) for side in ("initial", "final"))
        ends = "there" if layout["initial"] == layout["final"] else f"on {end}"
        size = counted(layout["device_qubits"], "device qubit")
        lines.append(f"  of {size}, starts on {start} and ends {ends}")
    if "achieved" in (encoding := entry["encoding"] or {}):
        has_garbage = any(port["role"] == "garbage" for port in entry["ports"])
        what = "each probability" if has_garbage else "the state"
        lines.append(
            f"  {what} is within {encoding['achieved']:.3g}, of {encoding['error']:g} allowed"
        )
    if entry["rotations"]:
        lines.append(f"  {_UNPAID}")
    if total := entry["total_error"]:
        lines.append(
            "  the result is within {achieved:.3g} on every input, of {bound:g} allowed".format(
                **total
            )
        )
        lines += map(_part, total["parts"])
    if error := entry["rotation_error"]:
        lines.append("  rotations: error {achieved:.3g} of {bound:g}".format(**error))
    if (compared := entry["compared"]) and not compared["agreed"]:
        why = compared["obstacle"] or "no input that was tried has a defined result"
        lines.append(f"  not compared with its run in {compared['runner']}: {why}")
    elif compared and compared["shortened"] and not compared["counted"]:
        lines.append(f"  the lengths of its long loops were not confirmed in {compared['runner']}")
    lines += [f"  assuming that {assumption}" for assumption in entry["assumptions"]]
    if entry["promises"]:
        lines.append("  on an input that breaks a promise, the circuit may do anything")
    lines += [
        "  {function} on [{low:g}, {high:g}]: worst error {worst_error:.3g} of {bound:g} on "
        "{inputs_tried:,} inputs (pieces {pieces}, degree {degree})".format(**approximation)
        for approximation in entry["approximations"]
    ]
    return "\n".join(lines)


def summaries(module: Module, whole: dict[str, Any]) -> str:
    """A program may have many runs of gates, so those are added up."""
    names = {run.function for run in module.host.runs} if module.host else set()
    runs = [entry for entry in whole["functions"] if entry["name"] in names and len(names) > 1]
    lines = [summary(e) for e in whole["functions"] if not runs or e["name"] not in names]
    if runs:
        nouns = {"toffoli": "Toffoli", "rotations": "rotation", "t_count": "T gate", "cnot": "CNOT"}
        totals = {key: sum(entry[key] for entry in runs) for key in nouns}
        parts = [
            counted(n, nouns[key]) for key, n in totals.items() if n or key in ("t_count", "cnot")
        ]
        verdict = max((e["verification"] for e in runs), key=get_args(Verification).index)
        lines.append(f"{len(runs):,} runs of gates: {', '.join([*parts, verdict])}")
        doubts = [printable(entry["sampled"]) for entry in runs if entry["sampled"]]
        lines += [f"  only sampled: {doubt}" for doubt in doubts[:1]]
        lines += [f"  {_UNPAID}"] * bool(totals["rotations"])
    lines = lines or ["the program has nothing that this pipeline changes"]
    if left := module.host.not_understood if module.host else ():
        shown = ", ".join(f"@{printable(name)}" for name in left[:_MOST_LISTED])
        more = ", ..." * (len(left) > _MOST_LISTED)
        lines.append(f"  calls that were not understood, and stay as they are: {shown}{more}")
    return "\n".join(lines)
