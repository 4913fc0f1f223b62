"""Installs the last commit in three ways, and runs the main job outside the checkout.

python3 scripts/check_installs.py [sdist] [wheel] [git]

The wheel is built from the source distribution. Each way gets a new environment with no extras,
and compiles the kernels anew, which takes minutes.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WAYS = "sdist", "wheel", "git"
PIP = "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"
JOBS = [
    ["-p", "xag-opt,pebble=20,lower-qir", "examples/qir/majority.ll", "-o", "filled.ll"],
    ["-p", "xag-opt=high,min-t=20", "examples/python/basics.py", "-f", "below", "-o", "below.qasm"],
]


def run(*command: str | Path, cwd: Path) -> None:
    if status := subprocess.run(command, cwd=cwd, check=False).returncode:
        sys.exit(f"exit status {status}: {' '.join(map(str, command))}")


def new_environment(folder: Path, requirement: str | Path) -> Path:
    run(sys.executable, "-m", "venv", folder, cwd=folder.parent)
    run(folder / "bin/python", *PIP, requirement, cwd=folder)
    return folder / "bin"


def require_every_file(wheel: Path, clone: Path) -> None:
    """setuptools leaves out what its lists do not name, without a word."""
    sources = [path for path in clone.glob("src/qpipe/**/*") if not path.is_symlink()]
    wanted = {path.relative_to(clone / "src").as_posix() for path in sources if path.is_file()}
    for layer in ("ir", "passes", "pipelines"):
        files = (path for path in (clone / layer).rglob("*") if path.is_file())
        wanted |= {f"qpipe/{path.relative_to(clone).as_posix()}" for path in files}
    if missing := wanted - set(zipfile.ZipFile(wheel).namelist()):
        sys.exit(f"the wheel lacks {', '.join(sorted(missing))}")


def main() -> None:
    if not set(ways := sys.argv[1:] or WAYS) <= set(WAYS):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        run("git", "clone", "--quiet", ROOT, clone := work / "clone", cwd=work)
        builder = new_environment(work / "builder", "build") / "python"
        only = [] if "wheel" in ways else ["--sdist"]
        run(builder, "-m", "build", "--quiet", *only, "--outdir", work / "dist", clone, cwd=work)
        sdist, wheel = (next(work.glob(f"dist/*.{kind}"), None) for kind in ("gz", "whl"))
        if wheel:
            require_every_file(wheel, clone)
        requirements = {"sdist": sdist, "wheel": wheel, "git": f"git+{clone.as_uri()}"}
        for way in ways:
            tools = new_environment(work / way, str(requirements[way]))
            (work / way / "examples").symlink_to(clone / "examples")
            for job in JOBS:
                run(tools / "qpipe", *job, cwd=work / way)
            print(f"{way}: installs and compiles", flush=True)


if __name__ == "__main__":
    main()
