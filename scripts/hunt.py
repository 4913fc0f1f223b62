"""Hunts for miscompiles: random inputs and pipelines, judged by a simulator that is not qpipe's.

python3 scripts/hunt.py [--compiles 1000] [--first-seed 0] [--break-passes] [--folder build/hunt]

It goes on until so many outputs have been judged. A wrong circuit, a wrong cost, a broken budget,
a crash, a false alarm of the check and a hang are faults. Each gets a folder with its input, and
the command that repeats it is printed. The exit status is 1 if there was any.

With --break-passes, one pass of each compile is made to go wrong. It is then a fault if qpipe's
check accepts an output that the simulator finds wrong.
"""

import argparse
import faulthandler
import shlex
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from support.cases import case_of
from support.hunt import examine, examine_any_broken
from support.random_pipelines import registered


class HangError(BaseException):
    """Not an Exception, which the pass manager would take for a pass's own."""


def _give_up(*_: object) -> None:
    raise HangError("it took longer than --patience")


def _table(title: str, counts: Counter[str]) -> None:
    print(f"{title}: {counts.total():,}")
    for reason, count in counts.most_common():
        print(f"{count:8,}  {reason}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--compiles", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--break-passes", action="store_true")
    parser.add_argument("--patience", type=float, default=60, help="CPU seconds for one seed")
    parser.add_argument("--folder", type=Path, default=Path("build/hunt"))
    arguments = parser.parse_args()
    faulthandler.enable()
    signal.signal(signal.SIGVTALRM, _give_up)

    trial, goal = (examine_any_broken, "caught") if arguments.break_passes else (examine, "right")
    tables = {status: Counter[str]() for status in (goal, "refused", "not judged")}
    passes: Counter[str] = Counter()
    seed, faults = arguments.first_seed, 0
    with tempfile.TemporaryDirectory() as scratch:
        while tables[goal].total() + faults < arguments.compiles:
            case = case_of(seed)
            if sys.stderr.isatty():  # which also names the seed if the process dies
                print(f"seed {seed}", end="\r", file=sys.stderr)
            try:
                signal.setitimer(signal.ITIMER_VIRTUAL, arguments.patience)
                status, reason, ran = trial(case, Path(scratch))
                tables[status][reason or case.kind] += 1
                passes.update(set(ran))
            except KeyboardInterrupt:
                break
            except (Exception, HangError) as error:
                faults += 1
                (folder := arguments.folder / str(seed)).mkdir(parents=True, exist_ok=True)
                (folder / "traceback.txt").write_text(traceback.format_exc())
                print(f"seed {seed}: {type(error).__name__}: {error}")
                commands = (["qpipe", *words] for words in case.commands(case.save(folder)))
                print(" ", " | ".join(map(shlex.join, commands)), flush=True)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            seed += 1

    for title, counts in tables.items():
        _table(title, counts)
    rarest = min((kind.name for kind in registered()), key=passes.__getitem__)
    if not arguments.break_passes:
        print(f"the check also ran on {passes['check']:,} of the right ones")
    print(f"the rarest pass was {rarest}, in {passes[rarest]:,}")
    print(f"seeds {arguments.first_seed} to {seed - 1}, {time.process_time():.0f} CPU seconds")
    print(f"faults: {faults}")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
