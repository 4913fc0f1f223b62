"""The script of the process that runs qdk. It imports nothing of qpipe, so it starts quickly."""

import json
import os
import signal
import struct
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_CODES = {"Bool": "<?7x", "Int": "<q", "Double": "<d"}


def _value(kind: str, bits: int) -> object:
    return struct.unpack(_CODES[kind], bits.to_bytes(8, "little"))[0]


def _bits(value: float) -> int:
    is_double = isinstance(value, float)
    return int.from_bytes(struct.pack("<d", value), "little") if is_double else int(value)


def row(function: Callable[..., Any], kinds: list[str], case: list[int]) -> list[int] | None:
    """The results of a Q# function, or None if it fails. Values are given as their bits."""
    from qdk.qsharp import QSharpError

    try:
        result = function(*map(_value, kinds, case))
    except QSharpError:
        return None
    return list(map(_bits, result if isinstance(result, tuple) else [result]))


def _answer(profile: str, source: str, action: str, entry: Any) -> object:  # noqa: ANN401
    import qdk
    from qdk import TargetProfile, qsharp

    qsharp.init(target_profile=getattr(TargetProfile, profile))
    qsharp.eval(source)
    if action != "interpret":
        return str(qsharp.compile(entry)) if action == "compile" else qsharp.eval(entry)
    name, kinds, cases, seconds = entry
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, seconds)
    return [row(getattr(qdk.code, name), kinds, case) for case in cases]


def _main() -> None:
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    # qdk would take a third of a second to import it.
    sys.modules["IPython"] = None  # type: ignore[assignment]
    profile, source, action, entry = json.load(sys.stdin)
    results = sys.stdout
    with Path(os.devnull).open("w") as nowhere:
        sys.stdout = nowhere if action == "interpret" else sys.stderr
        try:
            results.write(json.dumps(_answer(profile, source, action, entry), default=vars))
        except BaseException as error:
            sys.exit(str(error))
        finally:
            sys.stdout = results


if __name__ == "__main__":
    _main()
