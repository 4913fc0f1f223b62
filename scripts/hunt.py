"""Hunts for miscompiles: random inputs and pipelines, judged by simulators that are not qpipe's.

python3 scripts/hunt.py [--compiles 1000] [--first-seed 0] [--jobs 1] [--kind KIND]... [--resume]

It goes on until so many outputs have been judged. A wrong circuit, a wrong cost, a broken budget,
a crash, a false alarm of the check and a hang are faults. Each gets a folder with its input, and
the command that repeats it is printed. The exit status is 1 if there was any.

The tally is saved in the folder as it goes. After Ctrl-C, the same command with --resume goes on
from the first seed that was not counted. The seeds and their findings do not depend on --jobs.

With --break-passes, one pass of each compile is made to go wrong. It is then a fault if qpipe's
check accepts an output that the simulator finds wrong.
"""

import argparse
import faulthandler
import gc
import json
import os
import shlex
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import NamedTuple

os.environ["QDK_PYTHON_TELEMETRY"] = "none"
os.environ["RUST_BACKTRACE"] = "0"  # qir-qis panics on some hosts, and a backtrace is slow
for library in ("OPENBLAS", "RAYON"):  # whose idle threads spin
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import pytest

from support.findings import Finding
from support.hunt import examine_any_broken
from support.kinds import KINDS, kind_of
from support.random_pipelines import registered

AHEAD = 500  # seeds that wait for each process, so that a slow one holds up no other
SECONDS_BETWEEN_SAVES = 10
MOST_REASONS = 12


class HangError(BaseException):
    """Not an Exception, which the pass manager would take for a pass's own."""


class Trial(NamedTuple):
    seed: int
    kind: str
    finding: Finding
    seconds: float


def _give_up(*_: object) -> None:
    raise HangError("it took longer than --patience")


def _prepare(is_a_worker: bool) -> None:
    faulthandler.enable()
    signal.signal(signal.SIGVTALRM, _give_up)
    if is_a_worker:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()
    gc.set_threshold(100_000)  # as the command does


def _cpu_seconds() -> float:
    """With the compilers that it has run, but not LLVM's process, which lives on."""
    own = os.times()
    return time.process_time() + own.children_user + own.children_system


def _fault(arguments: argparse.Namespace, seed: int, kind: str, scratch: Path) -> Finding:
    """Saves the input, and says how to repeat it."""
    shutil.copytree(scratch, folder := arguments.folder / str(seed), dirs_exist_ok=True)
    (folder / "traceback.txt").write_text(traceback.format_exc())
    error, flags = sys.exception(), " --break-passes" * arguments.break_passes
    lines = [f"seed {seed}: {type(error).__name__}: {error!s:.500}"]
    lines.append(f"{sys.argv[0]} --kind {kind} --first-seed {seed} --compiles 1{flags}")
    if KINDS[kind].case_of:
        case = KINDS[kind].case_of(seed)
        commands = case.commands(case.save(folder))
        lines.append(" | ".join(shlex.join(["qpipe", *words]) for words in commands))
    return Finding("faults", "\n  ".join(lines))


def _trial(arguments: argparse.Namespace, seed: int) -> Trial:
    kind, start = kind_of(seed, arguments.kind), _cpu_seconds()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, arguments.patience)
            if arguments.break_passes:
                finding = examine_any_broken(KINDS[kind].case_of(seed), Path(scratch))
            else:
                finding = KINDS[kind].examine(seed, Path(scratch))
        except pytest.skip.Exception as error:
            sys.exit(f"the kind {kind} {error}; install that, or name other kinds")
        except (Exception, HangError):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            finding = _fault(arguments, seed, kind, Path(scratch))
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return Trial(seed, kind, finding, _cpu_seconds() - start)


def _trials(arguments: argparse.Namespace, first: int) -> Iterator[Trial]:
    """In the order of their seeds."""
    if arguments.jobs == 1:
        _prepare(is_a_worker=False)
        yield from (_trial(arguments, seed) for seed in count(first))
    pool, waiting = ProcessPoolExecutor(arguments.jobs, None, _prepare, (True,)), deque()
    try:
        for seed in count(first):
            waiting.append(pool.submit(_trial, arguments, seed))
            if len(waiting) > AHEAD * arguments.jobs:
                yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class Tally:
    """Counts of all the seeds from `first` to just before `end`."""

    def __init__(self, first: int, end: int, tables: dict[str, dict[str, float]]) -> None:
        self.first, self.end = first, end
        self.tables = defaultdict(Counter, {name: Counter(own) for name, own in tables.items()})

    @property
    def judged(self) -> int:
        return self.tables["judged"].total() + len(self.tables["faults"])

    def add(self, trial: Trial) -> None:
        status, reason, passes, reached = trial.finding
        counted = {("seeds", trial.kind), (status, reason)}
        if status in ("right", "caught"):
            counted = {("seeds", trial.kind), ("judged", trial.kind), *reached}
            counted |= {("passes", name) for name in passes}
        for table, name in counted:
            self.tables[table][name] += 1
        self.tables["seconds"][trial.kind] += trial.seconds
        self.end = trial.seed + 1

    def save(self, path: Path) -> None:
        (draft := path.with_suffix(".new")).write_text(json.dumps(vars(self)))
        draft.replace(path)

    def print(self) -> None:
        tables = self.tables
        print(f"{'kind':20} {'seeds':>8} {'judged':>8} {'ms a seed':>10}")
        for kind, seeds in sorted(tables["seeds"].items()):
            each = 1000 * tables["seconds"][kind] / seeds
            print(f"{kind:20} {seeds:8,} {tables['judged'][kind]:8,} {each:10.0f}")
        tables["passes"].update(dict.fromkeys((kind.name for kind in registered()), 0))
        for title in ("passes", "pipelines", "forms", "formats", "options", "verdicts"):
            rarest_first = reversed(tables[title].most_common())
            print(f"{title}:", ", ".join(f"{name} {times:,}" for name, times in rarest_first))
        for title in ("refused", "not judged"):
            print(f"{title}: {tables[title].total():,}")
            for reason, times in tables[title].most_common(MOST_REASONS):
                print(f"{times:8,}  {reason}")
        seconds, judged = tables["seconds"].total(), tables["judged"].total()
        print(f"seeds {self.first} to {self.end - 1}: {judged:,} right, {seconds:.0f} CPU seconds")
        print(f"faults: {len(tables['faults'])}")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--compiles", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--resume", action="store_true", help="go on with the folder's tally")
    parser.add_argument("--break-passes", action="store_true")
    parser.add_argument("--kind", action="append", choices=KINDS, help="else all of them")
    parser.add_argument("--patience", type=float, default=60, help="CPU seconds for one seed")
    parser.add_argument("--folder", type=Path, default=Path("build/hunt"))
    arguments = parser.parse_args()
    arguments.kind = [
        name
        for name in arguments.kind or KINDS
        if KINDS[name].case_of or not arguments.break_passes
    ]
    if not arguments.kind:
        parser.error("--break-passes needs a kind that goes through random pipelines")
    if arguments.resume and not (arguments.folder / "tally.json").exists():
        parser.error(f"{arguments.folder} holds no tally to resume")
    return arguments


def main() -> int:
    arguments = _arguments()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    path, saved_at = arguments.folder / "tally.json", time.monotonic()
    fresh = {"first": arguments.first_seed, "end": arguments.first_seed, "tables": {}}
    tally = Tally(**json.loads(path.read_text()) if arguments.resume else fresh)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    has_died = False
    try:
        with closing(_trials(arguments, tally.end)) as trials:
            while tally.judged < arguments.compiles:
                tally.add(trial := next(trials))
                if trial.finding.status == "faults":
                    print(trial.finding.reason, flush=True)
                if sys.stderr.isatty():  # which also names the seed if the process dies
                    print(f"{tally.judged:,} judged, seed {tally.end}", end="\r", file=sys.stderr)
                if time.monotonic() > saved_at + SECONDS_BETWEEN_SAVES:
                    tally.save(path)
                    saved_at = time.monotonic()
    except KeyboardInterrupt:
        print(f"stopped before seed {tally.end}; go on with --resume")
    except BrokenProcessPool:
        has_died = True
        print(f"a process died at or soon after seed {tally.end}; --resume --jobs 1 finds it")
    tally.save(path)
    tally.print()
    return int(has_died or bool(tally.tables["faults"]))


if __name__ == "__main__":
    sys.exit(main())
