"""Runs qdk's compiler and interpreter."""

import json
import re
import subprocess
import sys
from functools import lru_cache
from typing import Any

from qpipe.ir.errors import CompileError, Location
from qpipe.ir.extras import require_package
from qpipe.ir.formats.source import Source

Json = Any

# A child process leaves the user's own Q# interpreter alone, and contains qdk's panics.
_CHILD = """
import json, os, sys
os.environ["QDK_PYTHON_TELEMETRY"] = "none"
sys.modules["IPython"] = None  # which qdk would take a third of a second to import
from qdk import TargetProfile, qsharp
profile, source, action, entry = json.load(sys.stdin)
results, sys.stdout = sys.stdout, sys.stderr
try:
    qsharp.init(target_profile=getattr(TargetProfile, profile))
    qsharp.eval(source)
    json.dump(str(qsharp.compile(entry)) if action == "compile" else qsharp.eval(entry), results)
except BaseException as error:
    sys.exit(str(error))
"""


@lru_cache(maxsize=16)
def run_qdk(source: Source, text: str, profile: str, action: str, entry: str) -> Json:
    """`text` is the source as edited, line for line, with any additions after it."""
    require_package("qdk", Location(source.name), "reading Q#")
    text = re.sub(r"@EntryPoint\([\w \t]*\)", lambda found: " " * len(found[0]), text)
    order = json.dumps([profile, text, action, entry])
    command = [sys.executable, "-P", "-c", _CHILD]
    done = subprocess.run(command, input=order, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        said = re.sub(r"\x1b\[[\d;]*m", "", done.stderr)
        place = re.search(r"\[line_0:(\d+):(\d+)\]", said)
        inside = place is not None and int(place[1]) <= source.text.count("\n") + 1
        location = (
            Location(source.name, int(place[1]), int(place[2]))
            if place and inside
            else Location(source.name)
        )
        causes = [cause.strip() for cause in re.findall(r"(?:\bx|\u00d7|->|─▶) (.*)", said)[:2]]
        raise CompileError(
            location, f"qdk cannot compile it: {': '.join(causes) or said.strip()[:300]}"
        )
    return json.loads(done.stdout)
