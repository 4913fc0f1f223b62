"""Source for toolkits that load no standard format of a circuit that measures."""

from collections.abc import Callable

from qpipe.ir.formats.base import Format, only_function
from qpipe.ir.formats.circuits.bridges import braket, cudaq, guppy
from qpipe.ir.module import Dialect, Function


def _format(name: str, toolkit: str, source: Callable[[Function], str]) -> Format:
    return Format(
        name=name,
        extensions=(),  # `.py` and `.qasm` would not tell the toolkit
        write=lambda module: source(only_function(module, f"source for {toolkit}")).encode(),
        dialects=(Dialect.REV, Dialect.CT),
        plain_gates=True,
    )


BRAKET = _format("braket", "Braket", braket.source)
CUDAQ = _format("cudaq", "CUDA-Q", cudaq.source)
GUPPY = _format("guppy", "Guppy", guppy.source)
