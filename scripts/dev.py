"""Sets up an environment in the checkout, then runs a task in it.

python3 scripts/dev.py demo    compile an example and run it on qirrunner
python3 scripts/dev.py test    run the tests; further arguments, such as --slow, go to pytest
python3 scripts/dev.py lint    run ruff, mypy and import-linter
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EVERYTHING = ".[dev]"
DEMO = "build/majority.ll"
TASKS = {
    "demo": [
        ["qpipe", "-p", "xag-opt,pebble=20,lower-qir", "examples/qir/majority.ll", "-o", DEMO],
        ["qpipe", "run", DEMO],
    ],
    "test": [["pytest", "-q", "-n", "auto", "--maxprocesses=4", *sys.argv[2:]]],
    "lint": [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]],
}


def run(*command: str | Path, **variables: str) -> None:
    path = f"{TOOLS}{os.pathsep}{os.environ.get('PATH', '')}"
    environment = os.environ | {"PATH": path} | variables
    if status := subprocess.run(command, cwd=ROOT, env=environment, check=False).returncode:
        sys.exit(status)


def install(requirements: list[str]) -> None:
    """Again only when the kernels or the packaging have changed."""
    sources = [ROOT / "pyproject.toml", ROOT / "setup.py", *sorted(ROOT.glob("kernels/*/*"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    stamp = ENVIRONMENT / "qpipe-installed"
    installed = stamp.read_text().split() if stamp.exists() else []
    built = any(ROOT.glob("src/qpipe/_kernels.*-*"))
    if built and digest in installed and (EVERYTHING in installed or requirements[0] in installed):
        return
    print("Installing qpipe into .venv; this takes a few minutes.", file=sys.stderr, flush=True)
    if not (TOOLS / "pip").exists():
        run(sys.executable, "-m", "venv", ENVIRONMENT)
    run(
        TOOLS / "python",
        "-m",
        "pip",
        "install",
        "-q",
        "--disable-pip-version-check",
        "--no-compile",  # most of what the toolkits bring is never imported
        "-e",
        *requirements,
    )
    stamp.write_text(" ".join([digest, *requirements]))


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    install([".", "qirrunner"] if sys.argv[1] == "demo" else [EVERYTHING])
    (ROOT / "build").mkdir(exist_ok=True)
    for tool, *arguments in TASKS[sys.argv[1]]:
        # import-linter, like mypy, sees one package only through the links in src/.
        extra = {"PYTHONPATH": "src"} if tool == "lint-imports" else {}
        run(TOOLS / tool, *arguments, **extra)


if __name__ == "__main__":
    main()
