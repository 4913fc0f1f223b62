"""How time and memory grow with ten times the input: stage by stage, and in whole compiles.

    python benchmarks/scaling.py [--runs N] [SIZE] [ROW ...]

A row is also chosen by the start of its name, such as `table`, `host` or `output`. SIZE scales all
rows, and is 30000 by default: smaller inputs fit in what Python has already allocated.

For the stages, each size gets a new process, which first does the same job on a tiny input. A
stage's memory is the peak of the process during it, less what the process held before it read the
input. A whole compile is one run of the command, with its start-up and its check. Linux only.
"""

import argparse
import ctypes
import gc
import json
import random
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from measure import QPIPE, measure, print_header, print_row

import qpipe
from qpipe.ir.formats import output_format
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.manager import Manager

WIDTH = 64
SIZE = 30_000


def network(size: int) -> str:
    """Rounds of ANDs and XORs of random signals, as in a cipher."""
    draw, names = random.Random(0), [f"x{k}" for k in range(WIDTH)]
    lines = [f"INPUT({name})" for name in names]
    for k in range(size // 2):
        a, b = draw.sample([name for at, name in enumerate(names) if at != k % WIDTH], 2)
        lines += [f"p{k} = {draw.choice(['AND', 'OR'])}({a}, {b})"]
        lines += [f"s{k} = XOR({names[k % WIDTH]}, p{k})"]
        names[k % WIDTH] = f"s{k}"
    return "\n".join([*lines, *(f"OUTPUT({name})" for name in names)])


def arithmetic(size: int, gates_per_round: int = 150) -> str:
    """Rounds of a 32-bit add, rotate and XOR."""
    lines = ["define i32 @f(i32 %a0, i32 %b0) {"]
    for k in range(rounds := max(size // gates_per_round, 1)):
        lines += [f"%a{k + 1} = add i32 %a{k}, %b{k}"]
        lines += [f"%r{k} = call i32 @llvm.fshl.i32(i32 %b{k}, i32 %b{k}, i32 {k % 29 + 1})"]
        lines += [f"%b{k + 1} = xor i32 %r{k}, %a{k + 1}"]
    return "\n".join([*lines, f"ret i32 %b{rounds}\n}}\ndeclare i32 @llvm.fshl.i32(i32, i32, i32)"])


def formula(size: int) -> str:
    """Random 3-SAT, whose inputs grow too."""
    draw, variables = random.Random(0), range(1, size // 12 + 4)
    clauses = (
        [v * draw.choice((1, -1)) for v in draw.sample(variables, 3)] for _ in range(size // 3)
    )
    return f"p cnf {len(variables)} {size // 3}\n" + "".join(
        "{} {} {} 0\n".format(*c) for c in clauses
    )


def circuit(size: int) -> str:
    draw, kinds = random.Random(0), [("h", 1), ("t", 1), ("cx", 2), ("cx", 2), ("ccx", 3)]
    calls = (
        f"{name} {','.join(f'q[{q}]' for q in draw.sample(range(WIDTH), qubits))};\n"
        for name, qubits in draw.choices(kinds, k=size)
    )
    return f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{WIDTH}];\n{"".join(calls)}'


def cubes(size: int) -> str:
    draw = random.Random(0)
    rows = (
        f"{''.join(draw.choices('01-', k=24))} {draw.getrandbits(8):08b}\n" for _ in range(size)
    )
    return f".i 24\n.o 8\n{''.join(rows)}"


def numbers(size: int) -> str:
    return "address,data\n" + "".join(f"{k},{k * k % 251}\n" for k in range(size))


def written(make: Callable[[int], str], source: str, emit: str) -> Callable[[int], bytes]:
    def content(size: int) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, f"f.{source}")).write_text(make(size))
            return qpipe.compile(path, "", emit=emit, check="off").to_bytes()

    return content


# By row: the file's extension, its maker, and whether it is compiled or only read.
ROWS: dict[str, tuple[str, Callable[[int], str | bytes], bool]] = {
    "network": ("bench", network, True),
    "arithmetic": ("ll", arithmetic, True),
    "formula": ("cnf", formula, True),
    "circuit": ("qasm", circuit, True),
    **{kind: (kind, written(network, "bench", kind), False) for kind in ("aig", "blif", "v", "qp")},
    "bristol": ("txt", written(network, "bench", "bristol"), False),
    "ll": ("ll", lambda size: arithmetic(size, 3), False),
    "pla": ("pla", cubes, False),
    "csv": ("csv", numbers, False),
}


def words(size: int) -> list[int]:
    return list(random.Random(0).randbytes(size))


def csv_table(size: int) -> str:
    return "address,data\n" + "".join(f"{k},{word}\n" for k, word in enumerate(words(size)))


def pla_table(size: int) -> str:
    bits = (size - 1).bit_length()
    rows = (f"{k:0{bits}b} {word:08b}\n" for k, word in enumerate(words(size)))
    return f".i {bits}\n.o 8\n{''.join(rows)}"


def python_table(size: int) -> str:
    head = f"@oracle\ndef f(k: UInt[{(size - 1).bit_length()}]) -> UInt[8]:"
    return f"from qpipe import UInt, oracle\nWORDS = {words(size)}\n{head}\n    return WORDS[k]\n"


def host(size: int, *, distinct: bool) -> str:
    """Calls of a comparison with a constant, on random qubits."""
    draw, lines = random.Random(0), ["define i64 @main() #0 {", "entry:"]
    for k in range(size):
        qubits = "".join(f", ptr inttoptr (i64 {q} to ptr)" for q in draw.sample(range(WIDTH), 13))
        lines.append(f"  call void @Below(i64 {1001 + k * distinct}{qubits})")
    return "\n".join([
        *lines,
        f"  ret i64 0\n}}\ndeclare void @Below(i64{', ptr' * 13})",
        'attributes #0 = { "entry_point" "qir_profiles"="adaptive_profile" '
        f'"required_num_qubits"="{WIDTH}" "required_num_results"="0" }}',
    ])  # fmt: skip


BELOW = (
    "from qpipe import UInt\ndef below(bound: int, x: UInt[12]) -> bool:\n    return x < bound\n"
)
TABLES = {"csv": csv_table, "pla": pla_table, "py": python_table}
BOUND = "--bind", "Below={folder}/below.py:below"
# The pipeline of each output format. None optimises, so that the writer takes much of the time.
OUTPUTS = {
    **dict.fromkeys(("ll", "bc", "qasm", "qasm2", "qs", "qp"), "pebble,clifford-t"),
    **dict.fromkeys(("cudaq", "guppy", "braket", "qc", "real", "kmx"), "pebble"),
    **dict.fromkeys(("aig", "aag", "blif", "v", "bristol"), ""),
}
# By row: the file's extension, its maker, the share of SIZE that it takes, and the command's flags.
COMPILES: dict[str, tuple[str, Callable[[int], str], float, tuple[str, ...]]] = {
    **{
        f"table-{kind}-{pipeline}": (kind, make, 1 / 3, ("-p", pipeline))
        for kind, make in TABLES.items()
        for pipeline in ("default", "qrom", "min-ccz")
    },
    "host-one-oracle": ("ll", partial(host, distinct=False), 1 / 100, BOUND),
    "host-distinct-constants": ("ll", partial(host, distinct=True), 1 / 1000, BOUND),
    **{
        f"output-{emit}": (
            "bench",
            network,
            1 / 2,
            ("-p", passes, "--emit", emit, "--check", "off"),
        )
        for emit, passes in OUTPUTS.items()
    },
    "output-pla": ("pla", cubes, 1 / 2, ("-p", "", "--emit", "pla", "--check", "off")),
}


def mebibytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def stages(path: Path, compiles: bool) -> dict[str, tuple[float, float]]:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or a small input would fit in what the imports have freed
    found, before = {}, mebibytes("VmRSS")

    @contextmanager
    def stage(name: str) -> Iterator[None]:
        Path("/proc/self/clear_refs").write_text("5")  # which resets the peak
        started = time.process_time()
        yield
        found[name] = time.process_time() - started, mebibytes("VmHWM") - before

    with stage("reading"):
        module = qpipe.read(path)
    if compiles:
        manager = Manager(Settings())
        with stage("default"):
            module = manager.run(module, qpipe.Pipeline("default")._steps)
            module = manager.lowerings(module, output_format("ll"))
        with stage("checking"):
            module = manager.check(module)
        with stage("writing"):
            for emit in ("ll", "qasm"):
                output_format(emit).write(module)
    return found


def compare(row: str, size: int, repeats: int, folder: Path) -> None:
    extension, make, compiles = ROWS[row]
    paths = [folder / f"{k}.{extension}" for k in range(3)]
    for path, count in zip(paths, (300, size, 10 * size), strict=True):
        content = make(count)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    command = sys.executable, __file__, "--child", "y" * compiles, paths[0]
    runs = [
        [json.loads(measure(*command, path).output) for path in paths[1:]] for _ in range(repeats)
    ]
    for name in runs[0][0]:
        figures = np.median([[size[name] for size in run] for run in runs], axis=0).tolist()
        (first_seconds, first_memory), (seconds, memory) = figures
        growth = seconds / first_seconds, memory / max(first_memory, 1)
        print_row(row, name, seconds, f"{growth[0]:.1f}", round(memory), f"{growth[1]:.1f}")


def compare_compiles(row: str, size: int, repeats: int, folder: Path) -> None:
    extension, make, share, flags = COMPILES[row]
    (folder / "below.py").write_text(BELOW)
    count, flags = max(round(share * size), 2), tuple(flag.format(folder=folder) for flag in flags)
    paths = folder / f"small.{extension}", folder / f"large.{extension}"
    for path, own in zip(paths, (count, 10 * count), strict=True):
        path.write_text(make(own))
    runs = [
        [measure(*QPIPE, path, *flags, "-o", folder / "out") for path in paths]
        for _ in range(repeats)
    ]
    figures = [[(usage.cpu_seconds, usage.mebibytes) for usage in run] for run in runs]
    (first_seconds, first_memory), (seconds, memory) = np.median(figures, axis=0).tolist()
    growth = f"{seconds / first_seconds:.1f}", round(memory), f"{memory / first_memory:.1f}"
    print_row(row, f"{10 * count:,}", seconds, *growth)


def main() -> None:
    if sys.argv[1:2] == ["--child"]:
        gc.set_threshold(100_000)  # as the command does
        results = [stages(Path(path), bool(sys.argv[2])) for path in sys.argv[3:]]
        print(json.dumps(results[-1]))
        return
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="of each size in turn, for a median")
    parser.add_argument("rows", nargs="*")
    args = parser.parse_args()
    size = int(args.rows.pop(0)) if args.rows and args.rows[0].isdigit() else SIZE
    if not all(any(row.startswith(start) for row in ROWS | COMPILES) for start in args.rows):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for rows, title, run in (ROWS, "stage", compare), (COMPILES, "size", compare_compiles):
            if chosen := [row for row in rows if row.startswith(tuple(args.rows) or "")]:
                print_header("input", title, "CPU seconds", "growth", "MiB", "growth")
            for row in chosen:
                run(row, size, args.runs, Path(folder))


if __name__ == "__main__":
    main()
