"""What single operations cost with `default`, written in Python.

python benchmarks/arithmetic.py
"""

import math
from collections.abc import Callable

from measure import print_header, print_row

import qpipe
from qpipe import Fixed, Float16, Float32, Float64, UInt


def typed(function: Callable[..., object], result: object, *kinds: object) -> Callable[..., object]:
    names = function.__code__.co_varnames[: len(kinds)]
    function.__annotations__ = dict(zip(names, kinds, strict=True)) | {"return": result}
    return function


INTEGERS = {
    "32-bit add": typed(lambda a, b: a + b, UInt[32], UInt[32], UInt[32]),
    "16-bit equality": typed(lambda a, b: a == b, bool, UInt[16], UInt[16]),
    "full 32 x 32 multiply": typed(lambda a, b: a * b, UInt[64], UInt[32], UInt[32]),
    "32 x 32 multiply, low half": typed(lambda a, b: a * b, UInt[32], UInt[32], UInt[32]),
    "full 32-bit square": typed(lambda a: a * a, UInt[64], UInt[32]),
    "32-bit quotient": typed(lambda a, b: a // b, UInt[32], UInt[32], UInt[32]),
    "32-bit x % 7": typed(lambda a: a % 7, UInt[3], UInt[32]),
    "64-bit population count": typed(lambda a: a.bit_count(), UInt[7], UInt[64]),
}
FLOATS = {
    "add": lambda a, b: a + b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "square root": lambda a, b: math.sqrt(a),
}
REAL = {
    "1 / x": (lambda x: 1 / x, 1, 2),
    "1 / sqrt(x)": (lambda x: 1 / math.sqrt(x), 0.25, 2),
    "exp": (lambda x: math.exp(x), -4, 0),
    "sin": (lambda x: math.sin(x), 0, 1.5708),
    "asin": (lambda x: math.asin(x), 0, 1),
}

if __name__ == "__main__":
    print_header("operation", "T", "helpers", "min-depth T", "its T-depth")
    for name, function in INTEGERS.items():
        plain, shallow = (qpipe.compile(function, p).costs for p in ("default", "min-depth"))
        print_row(name, plain.t_count, plain.helpers, shallow.t_count, shallow.t_depth)
    print()
    print_header("T, IEEE / truncating", "half", "single", "double")
    for name, function in FLOATS.items():
        cells = []
        for kind in (Float16, Float32, Float64):
            source = typed(function, kind, kind, kind)
            results = (qpipe.compile(source, float_model=model) for model in ("ieee", "truncate"))
            cells.append(" / ".join(str(result.costs.t_count) for result in results))
        print_row(name, *cells)
    print()
    print_header("T on Fixed[32, 28]", "range", "error 1e-3", "error 1e-5", "error 1e-7")
    for name, (function, low, high) in REAL.items():
        source = typed(function, Fixed[32, 28], Fixed[32, 28])
        pipelines = (f"approx{{error=1e-{k},low={low},high={high}}},default" for k in (3, 5, 7))
        print_row(
            name, f"{low} to {high}", *(qpipe.compile(source, p).costs.t_count for p in pipelines)
        )
