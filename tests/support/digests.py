"""Prints a digest of each output of pipelines that run every pass and writer.

python3 digests.py JOBS [PASS_TO_SKIP ...]
"""

import hashlib
import json
import random
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import qpipe

EXAMPLES = Path(__file__).parents[2] / "examples"
PROGRAM = """
define i6 @f(i6 %a, i6 %b) {
entry:
  %less = icmp ult i6 %a, %b
  br i1 %less, label %multiply, label %end
multiply:
  %product = mul i6 %a, %b
  br label %end
end:
  %result = phi i6 [%product, %multiply], [%b, %entry]
  ret i6 %result
}
"""
SINE = """
import math
from qpipe import Fixed
def f(a: Fixed[6, 5]) -> Fixed[8, 6]:
    return math.sin(a)
"""
RESIDUE = """
from qpipe import Mod, UInt
def f(a: Mod[101], e: UInt[9]) -> Mod[101]:
    return (pow(a, 99, 101) * a * a + pow(3, e, 101)) % 101
"""
TABLE = "tt:0x6B1D,0xE8A4,0x35C9"
COMPILES = [
    (
        "f.ll",
        "reg2mem,field-opt,word-opt,sweep,resub,xag-opt,xag-depth,lut-map",
        "blif v aig aag bristol",
    ),
    ("f.ll", "arith,t-depth,t-opt,lower-qir", "ll bc"),
    ("f.ll", "xag-opt,resub,dxs", "qp"),
    ("g.py", "mod-opt,mod-arith,lower-ccz", "ll qp kmx"),
    ("f.py", "approx=0.02,cut-rewrite,lhrs", "real"),
    (
        TABLE,
        "collapse,exact=100,pebble{helpers=3,effort=500},t-opt=medium,cnot-opt",
        "qasm qasm2 cudaq guppy braket",
    ),
    (TABLE, "cbs,cx-basis,route=grid{gates=u3-cx}", "qasm"),
    (TABLE, "tabulate,pprm,pkrm,lower-table,esop", "pla"),
    (TABLE, "esop,cascade,rev-opt,decompose", "qc qs"),
    (TABLE, "embed=random,tbs", "real"),
    (TABLE, "qrom,lower-ccz", "qp kmx"),
    ("tt:0x6AC0,0xC6A0", "bilinear,pebble", "qp"),
    ("f.ll", "outline,overwrite,xag-opt,pebble,inline", "qp"),
    ("tt:0x80", "spectrum,rotations=0.1", "qasm"),
    (TABLE, "nisq=4", "qasm"),
    ("6.json", "state-prep,cx-basis", "qasm"),  # fitted numerically
    ("7.json", "state-prep,cx-basis", "qasm"),
    (EXAMPLES / "qir/majority.ll", "default", "ll"),
]


def _sources():
    draw = random.Random(0)
    yield from {"f.ll": PROGRAM, "f.py": SINE, "g.py": RESIDUE}.items()
    yield "6.json", json.dumps({"weights": [draw.random() for _ in range(64)]})
    yield "7.json", json.dumps({"amplitudes": [[draw.random(), 0.5] for _ in range(128)]})


def digests(folder, jobs, skipped=()):
    files = {name: folder / name for name, _ in _sources()}
    for name, text in _sources():
        files[name].write_text(text)
    for source, pipeline, formats in COMPILES:
        if any(name in pipeline for name in skipped):
            continue
        options = {"function": "f"} if source in ("f.ll", "f.py", "g.py") else {}
        first = formats.split()[0]
        result = qpipe.compile(
            files.get(source, source), pipeline, emit=first, check="off", jobs=jobs, **options
        )
        report = result.report
        # The breakdown names the source, which each process has in a folder of its own.
        costs = json.dumps(report["functions"]).replace(json.dumps(str(folder))[1:-1], "")
        for name in formats.split():
            content = result.to_bytes(name) + costs.encode()
            yield {
                "pipeline": pipeline,
                "passes": [step["name"] for step in report["passes"]],
                "format": name,
                "digest": hashlib.sha256(content).hexdigest(),
            }


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print(json.dumps(list(digests(Path(scratch), int(sys.argv[1]), sys.argv[2:]))))
