"""Runs the tests with the kernels built under AddressSanitizer and UndefinedBehaviorSanitizer.

.venv/bin/python scripts/sanitize.py [PYTEST ARGUMENTS]

It needs Linux, g++, and setuptools and pybind11 beside the extra `dev`. It works on a copy of the
checkout in build/sanitized, and fails if a test does or if a sanitizer leaves a report.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "build/sanitized"
REPORTS = COPY / "reports"
FLAGS = "-O1 -g1 -fno-wrapv -fsanitize=address,undefined -D_GLIBCXX_ASSERTIONS -UNDEBUG"
# Child processes use the ordinary kernels, since clang, Yosys and LLVM would inherit the library.
PYTEST = """
import os, sys, pytest
del os.environ["LD_PRELOAD"]
sys.path.insert(0, os.path.abspath("src"))
import qpipe.ir.support.native
del sys.path[0]
sys.exit(pytest.main())
"""
LEFT_OUT = [
    *("-m", "not caps_memory"),  # the shadow memory fits under no cap on addresses
    # A child process saves the search, and points from other kernels are rightly stale.
    "--deselect=tests/pipelines/test_explore.py::test_an_interrupted_search_resumes",
]


def library(name: str) -> str:
    return subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()


def main() -> None:
    shutil.rmtree(COPY, ignore_errors=True)
    left_out = shutil.ignore_patterns(".*", "build", "*.so", "__pycache__")
    shutil.copytree(ROOT, COPY, symlinks=True, ignore=left_out)
    REPORTS.mkdir()
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    flags = dict.fromkeys(("CFLAGS", "CXXFLAGS", "LDFLAGS"), FLAGS)
    subprocess.run(build, cwd=COPY, env=os.environ | flags, check=True)
    variables = {
        "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
        # Python frees little at its exit, and tests crash other libraries on purpose.
        "ASAN_OPTIONS": f"detect_leaks=0:handle_segv=0:allocator_may_return_null=1:"
        f"verify_asan_link_order=0:log_path={REPORTS}/address",
        "UBSAN_OPTIONS": f"print_stacktrace=1:log_path={REPORTS}/undefined",
    }
    tests = [sys.executable, "-c", PYTEST, "-q", "--slow", *LEFT_OUT, *sys.argv[1:]]
    status = subprocess.run(tests, cwd=COPY, env=os.environ | variables, check=False).returncode
    for report in sorted(REPORTS.iterdir()):
        print(report.read_text(errors="replace"))
    sys.exit(status or any(REPORTS.iterdir()))


if __name__ == "__main__":
    main()
