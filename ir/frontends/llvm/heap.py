"""The allocators of C and C++, on which Rust's rests. They never fail, and reuse no memory."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from qpipe.ir.analysis.interpreter import Interpreter, NoResultError
from qpipe.ir.cfg import OFFSET_BITS, POINTER, Builder, Const, Operand, Program
from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.support.errors import UnsupportedError

# By symbol: what it does, and its result and parameters as p(ointer), n(umber), s(tatus) or v(oid).
_ALLOCATORS = {
    **dict.fromkeys(("malloc", "_Znwm", "_Znam"), ("malloc", "pn")),
    **dict.fromkeys(("free", "_ZdlPv", "_ZdaPv"), ("free", "vp")),
    **dict.fromkeys(("_ZdlPvm", "_ZdaPvm"), ("free", "vpn")),
    "calloc": ("calloc", "pnn"),
    "realloc": ("realloc", "ppn"),
    "aligned_alloc": ("aligned_alloc", "pnn"),
    "posix_memalign": ("posix_memalign", "spnn"),
}
_LETTERS = {
    types.Pointer(): "p",
    types.Integer(POINTER): "n",
    types.Integer(32): "s",
    types.VOID: "v",
}
_HEADER = 16  # bytes before a block, which hold its size
_PROBES, _PROBE_STEPS = 4, 20_000


def service(listing: Listing, name: str) -> str | None:
    """What a function does, if the module leaves it to the standard allocator."""
    if name not in _ALLOCATORS or name not in listing.functions or listing.functions[name].body:
        return None
    (kind, wanted), (result, parameters) = _ALLOCATORS[name], listing.signature(name)
    letters = (_LETTERS.get(type_, "?") for type_ in (result, *(p.type for p in parameters)))
    return kind if "".join(letters) == wanted else None


def require_no_address_out(program: Program) -> None:
    """A returned `Vec` looks like plain bytes. Its address shows when all objects are moved.

    This only tries a few inputs, to give a clear message. The comparison with LLVM tries more.
    """
    moved, draw = replace(program, constants=(*program.constants, b"")), random.Random(0)
    for probe in range(_PROBES):
        case = [probe and draw.getrandbits(own.width) for own in program.main.parameters]
        with suppress(NoResultError):
            here, there = (Interpreter(p, _PROBE_STEPS).evaluate(case) for p in (program, moved))
            if here != there:
                raise UnsupportedError(
                    "its result holds an address, as a Vec or a std::vector does",
                    "return an array of a fixed length, or fill a buffer that the caller passes",
                )


def _number(value: int) -> Const:
    return Const(value, POINTER)


def _unless_huge(b: Builder, size: Operand, *terms: Operand) -> Operand:
    """A size that has wrapped would pass for a small one."""
    for term in terms:
        is_small = b.make("ult", 1, term, _number(1 << OFFSET_BITS))
        size = b.select(is_small, size, term)
    return size


def call(b: Builder, listing: Listing, kind: str, args: Sequence[Operand]) -> Operand | None:
    """Only `realloc` needs headers. They shift each index, which can cost an adder."""

    def block(size: Operand) -> Operand:
        if not service(listing, "realloc"):
            return b.make("heap", POINTER, size)
        whole = _unless_huge(b, b.binary("add", size, _number(_HEADER)), size)
        b.do("store", size, start := b.make("heap", POINTER, whole))
        return b.offset(start, _HEADER)

    match kind:
        case "malloc" | "aligned_alloc":
            return block(args[-1])
        case "calloc":
            return block(_unless_huge(b, b.binary("mul", *args), *args))
        case "posix_memalign":
            b.do("store", block(args[-1]), args[0])
            return Const(0, 32)
        case "realloc":
            given, size = args
            old = b.select(b.make("eq", 1, given, _number(0)), block(_number(0)), given)
            before, new = b.make("load", POINTER, b.offset(old, -_HEADER)), block(size)
            b.do("copy", new, old, b.select(b.make("ult", 1, before, size), before, size))
            return new
    return None
