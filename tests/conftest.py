import gc
import os
import signal
import sys
import tempfile
from dataclasses import dataclass

os.environ["QDK_PYTHON_TELEMETRY"] = "none"
os.environ["RUST_BACKTRACE"] = "0"  # qir-qis panics on some hosts, and a backtrace is slow
for library in ("OPENBLAS", "OMP", "RAYON"):  # whose idle threads spin
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
gc.set_threshold(100_000)  # as the command does

import pytest

from qpipe.cli.main import main
from qpipe.ir.analysis.cost_models import COST_MODELS
from qpipe.ir.word.definitions import OPERATIONS
from qpipe.pipelines.registry import PASSES

pytest_plugins = ["support.slow"]
# A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True, scope="session")
def _own_temporary_folder(tmp_path_factory):
    """Each bug that a test provokes leaves a reproducer there."""
    os.environ["TMPDIR"] = tempfile.tempdir = str(tmp_path_factory.getbasetemp())


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="run more seeds and wider cases")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--thorough"):
        return
    wants_slow = config.getoption("--slow") or config.getoption("--record-slow")
    markers = ["thorough"] if wants_slow else ["thorough", "slow"]
    left_out = {item for item in items if any(map(item.get_closest_marker, markers))}
    config.hook.pytest_deselected(items=[item for item in items if item in left_out])
    items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    gc.freeze()  # the toolkits, which each full collection would go through


def pytest_unconfigure():
    gc.unfreeze()  # or their bindings report leaks at the exit


@pytest.fixture(autouse=True)
def _forgetting_plugins(monkeypatch):
    """Some are wrong on purpose, and random pipelines draw from every pass that is known."""
    for registry in (PASSES, COST_MODELS, OPERATIONS):
        monkeypatch.setattr(registry, "_loaded", {})
    yield
    for name in [name for name in sys.modules if name.startswith("qpipe_plugin_")]:
        del sys.modules[name]


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Runs the command in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a new file."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
