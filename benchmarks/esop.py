"""`esop` beside ABC's `&exorcism` in the same run, and on c432 and a 16-bit adder.

    python benchmarks/esop.py DATA

Times are CPU seconds of the whole command, with reading, the check and writing. "Pass" is `esop`
alone, by the clock. Both tools run with their defaults.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

from equivalence import ABC
from measure import QPIPE, measure, print_header, print_row

import qpipe
from qpipe.ir.table import Cubes

TABLES = "squar5 Z9sym inc Z5xp1 dist f51m mlp4 clip addm4 b11 apex4 ex5"
ADDER = """from qpipe import UInt, oracle

@oracle
def add(a: UInt[16], b: UInt[16], c: bool) -> UInt[16]:
    return a + b + c
"""


def compiled(source: Path, scratch: Path) -> tuple[Cubes, str, float, float, float]:
    """The ESOP, its verdict, the seconds of the pass and of the command, and its mebibytes."""
    output, report = scratch / "ours.pla", scratch / "report.json"
    usage = measure(*QPIPE, "-p", "esop", source, "-o", output, "--report", report)
    facts = json.loads(report.read_text())
    seconds = next(step["seconds"] for step in facts["passes"] if step["name"] == "esop")
    esop = qpipe.read(output).functions[0].body_as(Cubes)
    return esop, facts["functions"][0]["verification"], seconds, usage.cpu_seconds, usage.mebibytes


def exorcism(source: Path, scratch: Path) -> tuple[int, float]:
    plain, output = scratch / "plain.pla", scratch / "abc.pla"
    qpipe.compile(source, "tabulate", emit="pla").write(plain)  # ABC cannot read split rows
    usage = measure(ABC, "-c", f'read "{plain}"; strash; &get; &exorcism "{output}"')
    return len(re.findall(r"^[-01]+ ", output.read_text(), re.MULTILINE)), usage.cpu_seconds


def tables(data: Path, scratch: Path) -> None:
    print_header("function", "ABC cubes", "ABC s", "cubes", "literals", "pass s", "command s")
    for name in TABLES.split():
        source = data / f"pla/{name}.pla"
        theirs = exorcism(source, scratch)
        esop, _, seconds, whole, _ = compiled(source, scratch)
        print_row(name, *theirs, len(esop), esop.literal_count, seconds, whole)


def networks(data: Path, scratch: Path) -> None:
    def row(name: str, source: Path, outputs: slice = slice(None)) -> None:
        esop, verdict, _, seconds, mebibytes = compiled(source, scratch)
        marks = ", ".join(map(str, esop.marks.sum(axis=0)[outputs]))
        print_row(name, len(esop), marks, verdict, seconds, round(mebibytes))

    print_header("function", "cubes", "cubes by output", "check", "command s", "MiB")
    row("c432", c432 := data / "iscas/c432.aig")
    for output in range(7):
        alone = scratch / "alone.aig"
        measure(ABC, "-c", f'read "{c432}"; cone -O {output}; strash; write "{alone}"')
        row(f"c432, output {output} alone", alone)
    (adder := scratch / "add.py").write_text(ADDER)
    row("16-bit adder, top sum bit shown", adder, slice(-1, None))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        tables(Path(sys.argv[1]), Path(folder))
        print()
        networks(Path(sys.argv[1]), Path(folder))
