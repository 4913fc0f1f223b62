"""Maps the top-level source folders into one package and builds the C++ kernels."""

import os
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from pybind11.setup_helpers import Pybind11Extension
from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext

LAYERS = ("ir", "passes", "pipelines")
BINDINGS = "python"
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
    """Compiles a folder as one unit, so that its files share headers and templates."""

    def optimisation(self, folder: str) -> list[str]:
        given = " ".join(os.environ.get(name, "") for name in ("CFLAGS", "CXXFLAGS")).split()
        if any(flag.startswith("-O") for flag in given):
            return []
        if folder == BINDINGS:
            return ["-O1"]
        compiler = getattr(self.compiler, "compiler_so_cxx", self.compiler.compiler_so)
        version = subprocess.run([*compiler, "--version"], capture_output=True, check=False).stdout
        return ["-O2", *GCC_TUNING] if b"Free Software Foundation" in version else ["-O2"]

    def build_extensions(self) -> None:
        compile_files = self.compiler.compile

        def compile_folders(
            sources: list[str], extra_postargs: list[str], **options: object
        ) -> list:
            def compile_folder(name: str) -> list[str]:
                files = (path for path in map(Path, sources) if path.parent.name == name)
                unit = Path(self.build_temp, f"{name}.cpp")
                unit.write_text("".join(f'#include "{name}/{file.name}"\n' for file in files))
                flags = extra_postargs + self.optimisation(name)
                return compile_files([str(unit)], extra_postargs=flags, **options)

            Path(self.build_temp).mkdir(parents=True, exist_ok=True)
            sizes = Counter(Path(source).parent.name for source in sources)
            longest_first = sorted(sizes, key=lambda name: (name != BINDINGS, -sizes[name]))
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                bindings, *others = pool.map(compile_folder, longest_first)
            # The linker keeps the first copy of a template, so the least optimised come last.
            return list(chain(*others, bindings))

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
