"""Maps the top-level source folders into one package and builds the C++ kernels."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from pybind11.setup_helpers import Pybind11Extension
from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext

LAYERS = ("ir", "passes", "pipelines")
BINDINGS = "python"
# The longest first. Any other folder is a unit by itself.
UNITS = [("xag", "check"), ("core", "esop", "pebble", "solvers"), (BINDINGS,), ("ct", "rev")]
# With these, GCC's -O2 gives kernels as quick as those of -O3, in less time. Clang needs none.
GCC_TUNING = [
    "-fpeel-loops",
    "-fvect-cost-model=dynamic",
    "--param=early-inlining-insns=14",
    "--param=inline-unit-growth=200",
    "--param=max-inline-insns-auto=30",
    "--param=max-inline-insns-single=120",
]


class BuildByFolder(build_ext):
    """Compiles whole folders as one unit, so that their files share headers and templates."""

    def optimisation(self, folders: tuple[str, ...]) -> list[str]:
        given = " ".join(os.environ.get(name, "") for name in ("CFLAGS", "CXXFLAGS")).split()
        if any(flag.startswith("-O") for flag in given):
            return []
        compiler = getattr(self.compiler, "compiler_so_cxx", self.compiler.compiler_so)
        version = subprocess.run([*compiler, "--version"], capture_output=True, check=False).stdout
        if b"Free Software Foundation" not in version:
            return ["-O1" if BINDINGS in folders else "-O2"]
        return ["-Og"] if BINDINGS in folders else ["-O2", *GCC_TUNING]

    def build_extensions(self) -> None:
        compile_files = self.compiler.compile

        def compile_folders(
            sources: list[str], extra_postargs: list[str], **options: object
        ) -> list:
            def compile_unit(folders: tuple[str, ...]) -> list[str]:
                files = (f"{p.parent.name}/{p.name}" for p in paths if p.parent.name in folders)
                unit = Path(self.build_temp, f"{folders[0]}.cpp")
                unit.write_text("".join(f'#include "{file}"\n' for file in files))
                flags = extra_postargs + self.optimisation(folders)
                return compile_files([str(unit)], extra_postargs=flags, **options)

            Path(self.build_temp).mkdir(parents=True, exist_ok=True)
            paths = list(map(Path, sources))
            others = sorted({path.parent.name for path in paths} - set(chain(*UNITS)))
            units = [*UNITS, *((name,) for name in others)]
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                objects = dict(zip(units, pool.map(compile_unit, units), strict=True))
            # The linker keeps the first copy of a template, so the least optimised come last.
            bindings = objects.pop((BINDINGS,))
            return list(chain(*objects.values(), bindings))

        self.compiler.compile = compile_folders
        super().build_extensions()


linked = [f"qpipe.{layer}{below}" for layer in LAYERS for below in ("", ".*")]
packages = find_packages("src", exclude=linked)
for layer in LAYERS:
    packages += [f"qpipe.{layer}", *(f"qpipe.{layer}.{name}" for name in find_packages(layer))]

setup(
    cmdclass={"build_ext": BuildByFolder},
    packages=packages,
    package_dir={"qpipe": "src/qpipe"} | {f"qpipe.{layer}": layer for layer in LAYERS},
    package_data={"": ["*.pyi", "py.typed", "*.txt", "*.bin", "*.ll"]},
    include_package_data=False,
    ext_modules=[
        Pybind11Extension(
            "qpipe._kernels",
            sorted(path.as_posix() for path in Path("kernels").glob("*/*.cpp")),
            depends=sorted(path.as_posix() for path in Path("kernels").glob("*/*.hpp")),
            include_dirs=["kernels"],
            cxx_std=20,
        )
    ],
)
