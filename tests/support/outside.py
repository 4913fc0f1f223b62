"""Files and programs that may be missing, in which case a test is skipped."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
REFERENCE = Path(os.environ.get("QPIPE_REFERENCE", ROOT.parent / "shared"))


def reference(path):
    """It fails instead if the folder was named, as `.ci/run` does wherever there is one."""
    if not (REFERENCE / path).exists():
        if "QPIPE_REFERENCE" in os.environ:
            pytest.fail(f"QPIPE_REFERENCE names {REFERENCE}, which lacks {path}")
        pytest.skip(f"needs {path}; set QPIPE_REFERENCE to the folder that holds it")
    return REFERENCE / path


def tool(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")
