"""Hosts whose constants flow through loops, memory, selects, phis, calls and measurements.

The filled program runs on qirrunner, and must record what the generator worked out. qir-qis must
accept it if it accepted the host, and the flags must cover what was added.
"""

import random
import re
from collections import Counter

import qpipe
from support.findings import Finding
from support.hunts.hosts.programs import in_llvm, in_qsharp
from support.judges import accepted_by_qir_qis, run_qir, with_static_runtime

PIPELINES = ["xag-opt,pebble,lower-qir", "xag-opt,pebble,clifford-t"]


def _require_flags(host, text):
    def grew(pattern):
        return Counter(re.findall(pattern, text)) - Counter(re.findall(pattern, host))

    def most_returns(program):
        return re.search(r"@main\(.*?\n}", program, re.DOTALL)[0].count("ret ")

    for type_ in grew(r"icmp eq (i\d+)"):
        assert re.search(rf'"int_computations", !\{{[^}}]*"{type_}"', text), f"no flag for {type_}"
    assert not grew("fcmp") or '"float_computations"' in text, "no flag for floats"
    assert most_returns(text) == 1 or '"multiple_return_points", i1 true' in text, "no flag for ret"
    assert not grew(r"define void @(\S*Op\S*)\(") or '"ir_functions", i1 true' in text, "a function"
    assert not (grew("br i1") and re.search('"(base_profile|custom)"', text)), "it branches"
    if count := re.search(r'"required_num_qubits"="(\d+)"', text):
        gates = grew(r"__qis__(?:h|c?cx)__body\(.*i64 (\d+) to \S+\)\)\n")
        helpers = [number for number in map(int, gates) if number > 6]
        assert all(number < int(count[1]) for number in helpers), "a helper is beyond the count"


def examine(seed, folder):
    draw = random.Random(seed)
    host = in_qsharp(draw) if seed % 50 == 49 else in_llvm(draw)
    (path := folder / f"host.{host.suffix}").write_text(host.text)
    (function := folder / "hash.ll").write_text(host.function)
    gates = "qir-qis" if host.style != "classic" and draw.random() < 0.3 else None
    options = {"bind": {"Op": function} if host.function else None, "gates": gates, "check": "off"}
    try:
        text = qpipe.compile(path, draw.choice(PIPELINES), **options).to_bytes().decode()
    except qpipe.InternalError:
        raise
    except qpipe.CompileError as error:
        return Finding("refused", re.sub(r"@\S+|i\d+|double", "_", error.message)[:90])
    (folder / "filled.ll").write_text(text)
    shots = run_qir(with_static_runtime(text), shots=3, seed=seed)
    assert shots == [host.expected] * 3, f"it records {shots}, not {host.expected}"
    if host.style == "Q#" and not gates:
        return Finding("right", host.style)
    if host.style not in ("Q#", "classic"):
        _require_flags(host.text, text)
    given = qpipe.read(path, bind=options["bind"]).host.text if host.style == "Q#" else host.text
    # qir-qis translates no call of a function that is only declared, but it does validate one.
    is_whole = bool(gates) or not re.search(r"declare void @\w*Op", given)
    before = re.sub(r"declare (void @\w*Op.*)", r"define \1 {\nret void\n}", given)
    is_accepted = accepted_by_qir_qis(before, translate=is_whole)
    assert not is_accepted or accepted_by_qir_qis(text, translate=is_whole), "qir-qis refuses it"
    return Finding("right", host.style + ", and by qir-qis" * is_accepted)
