"""Fuzzes qpipe's own parsers with atheris, which you install beside it.

python3 scripts/fuzz.py [--seconds 300] [--folder build/fuzz] [PARSER ...]

A parser must give a result or a diagnostic. Anything else, or ten seconds of CPU time on one input,
is a fault: its input is saved in the folder, and the run goes on. Seconds are those of the CPU.
The first inputs are the checkout's files and the strings in its tests.
"""

import argparse
import ast
import hashlib
import io
import os
import re
import signal
import subprocess
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["qpipe"]):
    import qpipe
    from qpipe.cli.commands import params_of
    from qpipe.ir import formats
    from qpipe.ir.formats.base import Request
    from qpipe.ir.formats.qp.printer import print_module
    from qpipe.ir.formats.source import Source, encode
    from qpipe.ir.frontends.qsharp.outline import outline
    from qpipe.ir.frontends.qsharp.returns import without_early_returns
    from qpipe.ir.frontends.qsharp.tokens import code_of
    from qpipe.ir.frontends.verilog import yosys
    from qpipe.passes.ct.route import devices
    from qpipe.pipelines import syntax
    from qpipe.pipelines.explore import saved

    READERS = [name for name in formats.FORMATS.names() if formats.FORMATS.find(name).read]

ROOT = Path(__file__).resolve().parent.parent
NOT_OURS = "bc", "c", "cpp", "rs", "py", "qs", "qasm2"  # others parse these; qasm2 shares a reader
SMALL = {"port_bits": 4096, "gates": 1 << 16, "table_inputs": 12, "steps": 4096, "loop_rounds": 64}
HANG_SECONDS = 10
LONGEST = 4096
TAKES_PARAMS = Source(
    "input.py",
    b"def f(k: int, rows: tuple, x: int, xs: list[bool]) -> bool:\n"
    b"    return x + k + len(rows) > sum(xs)\n",
)


def reader(name: str) -> Callable[[bytes], object]:
    return lambda data: print_module(formats.read(Source("input", data, name), Request()))


def device(data: bytes) -> None:
    source = Source("input", data)
    read = devices._from_json if source.text.startswith(("[", "{")) else devices._from_lines
    devices._graph("input", read(source))


def param(data: bytes) -> None:
    qpipe.read(TAKES_PARAMS, params=params_of(Source("input", data).text.split(" ")))


def qsharp(data: bytes) -> object:
    """Returns are only rewritten in text that qdk has parsed, so its brackets must match."""
    source = Source("input", data)
    brackets, count = re.sub(r"[^][(){}]", "", code_of(source.unicode)), 1
    while count:
        brackets, count = re.subn(r"\(\)|\[\]|\{\}", "", brackets)
    return outline(source if brackets else Source("input", encode(without_early_returns(source))))


PARSERS = {name: reader(name) for name in READERS if name not in NOT_OURS} | {
    "pipeline": lambda data: syntax.parse(Source("input", data).text),
    "param": param,
    "qsharp": qsharp,
    "device": device,
    "search": lambda data: list(saved.records(Source("input", data))),
}


class Hang(BaseException):
    pass


def hang(*_: object) -> None:
    raise Hang


def no_yosys(source: Source, *_: object) -> None:
    raise source.error(0, "this is for Yosys")


def samples() -> Iterator[bytes]:
    for path in sorted([*ROOT.glob("tests/**/*.*"), *ROOT.glob("examples/**/*.*")]):
        if path.suffix == ".py":
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
                    with suppress(UnicodeError):
                        yield encode(node.value) if isinstance(node.value, str) else node.value
        elif path.is_file() and path.suffix != ".pyc":
            yield path.read_bytes()
    yield qpipe.compile("expr:a & b | c", "xag-opt", emit="aig").to_bytes()
    yield b"k=5 rows=[[0,1],(true,2.5)] x.bits=0x3 xs=2"
    yield b"0 1\n1 2 {}\n"
    yield b'{"edges": [[0, 1], {"source": 1, "target": 2}]}'
    for save in (np.save, np.savez):
        save(stream := io.BytesIO(), np.arange(4))
        yield stream.getvalue()


def seed(name: str, corpus: Path) -> None:
    corpus.mkdir(parents=True)
    for data in set(samples()):
        with suppress(qpipe.QpipeError):
            if len(data) <= 2 * LONGEST and PARSERS[name](data) != []:
                (corpus / hashlib.sha1(data).hexdigest()).write_bytes(data)


def fuzz(name: str, seconds: float, folder: Path) -> None:
    corpus, faults, runs = folder / name, set(), 0
    warnings.simplefilter("error")
    yosys.elaborated = no_yosys
    if not corpus.exists():
        seed(name, corpus)
    end = time.process_time() + seconds
    signal.signal(signal.SIGVTALRM, hang)

    def attempt(data: bytes) -> None:
        nonlocal runs
        if time.process_time() > end:
            print(f"{name}: {runs:,} inputs in {seconds:g} s, {len(faults)} faults", flush=True)
            os._exit(bool(faults))
        runs += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_SECONDS)
        try:
            with qpipe.limits(**SMALL):
                PARSERS[name](data)
        except qpipe.QpipeError as error:
            str(error).encode()
        except (Exception, Hang) as error:
            last = traceback.extract_tb(error.__traceback__)[-1 - isinstance(error, Hang)]
            fault = f"{name}-{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
            if fault not in faults:
                faults.add(fault)
                (folder / fault).write_bytes(data)
                print(f"{folder / fault}: {error!r:.200}", flush=True)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    flags = f"-max_len={LONGEST}", "-verbosity=0", f"-artifact_prefix={folder / name}-"
    atheris.Setup([sys.argv[0], str(corpus), *flags], attempt)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parsers", nargs="*", help=", ".join(PARSERS))
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--folder", type=Path, default=ROOT / "build/fuzz")
    args = parser.parse_args()
    if not set(names := args.parsers or list(PARSERS)) <= set(PARSERS):
        parser.error(f"the parsers are {', '.join(PARSERS)}")
    if len(names) == 1:
        fuzz(names[0], args.seconds, args.folder)
    # libFuzzer runs once in a process.
    command = [sys.executable, __file__, f"--seconds={args.seconds}", f"--folder={args.folder}"]
    sys.exit(any([subprocess.run([*command, name], check=False).returncode for name in names]))  # noqa: C419


if __name__ == "__main__":
    main()
