"""Runs each bridge against its real toolkit, in an environment of its own.

python3.12 scripts/check_bridges.py [braket] [cudaq] [guppy] [pennylane] [qrisp]

Guppy needs Python 3.12 or later, and CUDA-Q needs Linux. The environments take about 5 GB, and stay
in build/bridges, or in the folder that QPIPE_BRIDGES names. They take qpipe from the checkout.
"""

import os
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = Path(os.environ.get("QPIPE_BRIDGES", ROOT / "build/bridges")).resolve()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
MODULES = {name: name for name in ("braket", "cudaq", "pennylane", "qrisp")}
MODULES["guppy"] = "guppylang"
PIP = "-m", "pip", "install", "--quiet", "--disable-pip-version-check"
# One thread is far faster on so few qubits.
VARIABLES = os.environ | {"PYTHONPATH": str(ROOT / "src"), "OMP_NUM_THREADS": "1"}


def run(*command: str | Path) -> bool:
    return not subprocess.run(command, cwd=ROOT, env=VARIABLES, check=False).returncode


def installs(toolkit: str) -> list[list[str]]:
    common = [*PROJECT["project"]["dependencies"], "pytest"]
    (extra,) = PROJECT["project"]["optional-dependencies"][toolkit]
    if toolkit == "cudaq":  # without gigabytes of libraries that only a GPU needs
        wheel = extra.replace("cudaq", "cuda-quantum-cu12")
        return [[*common, "astpretty", "requests", "scipy"], ["--no-deps", wheel]]
    return [[*common, extra, *["pennylane-catalyst"] * (toolkit == "pennylane")]]


def has_kernels(python: Path) -> bool:
    """Builds them if there are none for this version of Python."""
    return (ROOT / f"src/qpipe/_kernels{sysconfig.get_config_var('EXT_SUFFIX')}").exists() or (
        run(python, *PIP, *PROJECT["build-system"]["requires"])
        and run(python, "setup.py", "--quiet", "build_ext", "--inplace")
    )


def passes(toolkit: str) -> bool:
    home = FOLDER / f"{toolkit}-{sys.implementation.cache_tag}"
    python, tests = home / "bin/python", f"tests/interop/bridges/test_in_{toolkit}.py"
    return (
        (python.exists() or run(sys.executable, "-m", "venv", home))
        and all(run(python, *PIP, *requirements) for requirements in installs(toolkit))
        and has_kernels(python)
        and run(python, "-c", f"import {MODULES[toolkit]}")  # or else its tests would only skip
        and run(python, "-m", "pytest", "-q", "-W", "ignore", tests)  # the toolkits warn a lot
    )


def main() -> None:
    if not set(toolkits := sys.argv[1:] or sorted(MODULES)) <= set(MODULES):
        sys.exit(__doc__)
    if failed := [toolkit for toolkit in toolkits if not passes(toolkit)]:
        sys.exit(f"failed: {', '.join(failed)}")
    print(f"passed: {', '.join(toolkits)}")


if __name__ == "__main__":
    main()
