"""Reads public netlists, compares the forms of each circuit, and has ABC read what qpipe writes.

    python benchmarks/formats.py DATA

DATA holds the folders `iscas`, `bristol` and `cnf`. Any difference ends the run.
"""

import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from equivalence import ABC
from measure import measure, print_header, print_row

import qpipe

ABC_READS = (".aig", ".bench", ".blif", ".v")


def by_abc(first: Path, second: Path) -> str:
    """Ports are matched by position. `&st -m` gives XORs one shape, without which ABC stalls."""
    script = f'miter -n "{first}" "{second}"; &get; &st -m; &st; &put; iprove'
    if "UNSATISFIABLE" not in (said := measure(ABC, "-c", script).output):
        sys.exit(f"ABC does not prove {first} and {second} equal:\n{said}")
    return "equal"


def bristol_as_bench(text: str) -> Iterator[str]:
    sizes, inputs, outputs, *gates = (line.split() for line in text.splitlines() if line.strip())
    wires = int(sizes[1])
    yield from (f"INPUT(w{k})" for k in range(sum(map(int, inputs[1:]))))
    yield from (f"OUTPUT(w{k})" for k in range(wires - sum(map(int, outputs[1:])), wires))
    for _, _, *operands, result, kind in gates:
        gate = {"INV": "NOT", "EQW": "BUF"}.get(kind, kind)
        yield f"w{result} = {gate}({', '.join(f'w{k}' for k in operands)})"


def dimacs_as_bench(text: str) -> Iterator[str]:
    rows = (line.split() for line in text.partition("%")[0].splitlines() if line.strip())
    header, *clauses = (row for row in rows if row[0] != "c")
    variables = range(1, int(header[2]) + 1)
    yield from (f"INPUT(x{k})" for k in variables)
    yield "OUTPUT(y)"
    yield from (f"x-{k} = NOT(x{k})" for k in variables)
    for k, clause in enumerate(clauses):
        yield f"c{k} = OR({', '.join(f'x{literal}' for literal in clause[:-1])})"
    yield f"y = AND({', '.join(f'c{k}' for k in range(len(clauses)))})"


def for_abc(path: Path, scratch: Path) -> Path:
    """What ABC cannot read is translated line by line, so that no part of qpipe is trusted."""
    if path.suffix == ".v":  # ABC takes no name on a gate
        unnamed = re.sub(r"(?m)^(\s*(?:n?and|x?n?or|not|buf))\s+\w+", r"\1", path.read_text())
        (scratch / "in.v").write_text(unnamed)
        return scratch / "in.v"
    if path.suffix in ABC_READS:
        return path
    translate = dimacs_as_bench if path.suffix == ".cnf" else bristol_as_bench
    (scratch / "in.bench").write_text("\n".join(translate(path.read_text())) + "\n")
    return scratch / "in.bench"


def by_qpipe(first: Path, second: Path) -> str:
    verdict = qpipe.check(first, second)
    if verdict.status == "different":
        sys.exit(f"{first} and {second} differ {verdict.detail}")
    return verdict.status


def joined(verdicts: Iterable[str]) -> str:
    return ", ".join(sorted(set(verdicts))) or "-"


def compare(name: str, forms: list[Path], scratch: Path) -> None:
    first, *others = forms
    result = qpipe.compile(first, "", emit="aig")
    (function,) = result.module.functions
    written = {suffix: scratch / f"out.{suffix}" for suffix in ("aig", "aag", "blif", "v", "txt")}
    for path in written.values():
        result.write(path)
        (again,) = qpipe.read(path).functions
        ports = [(f.inputs, f.outputs) for f in (function, again)]
        if path.suffix != ".txt" and ports[0] != ports[1]:  # Bristol Fashion has no names
            sys.exit(f"the ports of {first} do not survive in {path.suffix}")
    reference = for_abc(first, scratch)
    readable = (path for path in written.values() if path.suffix in ABC_READS)
    for_comparison = chain((for_abc(path, scratch) for path in others), readable)
    print_row(
        name,
        len(forms),
        function.input_bits,
        function.output_bits,
        result.costs.and_count,
        joined(by_qpipe(first, other) for other in others),
        joined(by_qpipe(first, path) for path in written.values()),
        joined(by_abc(reference, path) for path in for_comparison),
    )


def main(data: Path, scratch: Path) -> None:
    circuits = defaultdict(list)
    for folder in ("iscas", "bristol", "cnf"):
        for path in sorted((data / folder).rglob("*.*"), key=lambda path: path.suffix != ".bench"):
            circuits[folder, path.stem].append(path)
    titles = "circuit", "forms", "inputs", "outputs", "ANDs", "forms agree", "read back", "ABC"
    print_header(*titles)
    for (_, name), forms in sorted(circuits.items()):
        compare(name, forms, scratch)
    print(f"\n{sum(map(len, circuits.values()))} files of {len(circuits)} circuits")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
