"""The names that functions have in their source, where the symbol is mangled."""

import re

from qpipe.ir.frontends.llvm.loading import LlvmFile

# Itanium's scheme, which C++ and Rust's first one share, and Rust's v0. Only plain paths are read.
_NESTED = re.compile(r"_ZN[rVKRO]*(?=[\dL])")
_GLOBAL = re.compile(r"_Z(?=[\dL])")
_RUST = re.compile(r"_R((?:N[vt])+)C(?:s[0-9a-zA-Z]*_)?")
_LENGTH = re.compile(r"L?([1-9]\d{0,3})")
_RUST_LENGTH = re.compile(r"(?:s[0-9a-zA-Z]*_)?([1-9]\d{0,3})_?")
_UNSPOKEN = re.compile(r"h[0-9a-f]{16}|_GLOBAL__N_1")  # Rust's hash, and a nameless namespace


def _parts(symbol: str, at: int, length: re.Pattern[str], most: int) -> tuple[list[str], str]:
    """Names that each follow their length, and the rest of the symbol."""
    parts: list[str] = []
    while len(parts) < most and (found := length.match(symbol, at)):
        at = found.end() + int(found[1])
        parts.append(symbol[found.end() : at])
    return parts, symbol[at:]


def demangled(symbol: str) -> str | None:
    """As `space::name`, without the types of parameters and templates."""
    parts: list[str] = []
    if found := _GLOBAL.match(symbol):
        parts, _ = _parts(symbol, found.end(), _LENGTH, 1)
    elif found := _NESTED.match(symbol):
        parts, rest = _parts(symbol, found.end(), _LENGTH, len(symbol))
        parts = parts if rest.startswith(("E", "B")) else []
    elif found := _RUST.match(symbol):
        parts, _ = _parts(symbol, found.end(), _RUST_LENGTH, len(found[1]) // 2 + 1)
    parts = [part for part in parts if not _UNSPOKEN.fullmatch(part)]
    return "::".join(parts) if parts and all(map(str.isidentifier, parts)) else None


def full_name(file: LlvmFile, symbol: str) -> str:
    if not symbol.startswith(("_Z", "_R")):
        return symbol
    return demangled(symbol) or file.debug.function_name(symbol) or symbol


def short_name(file: LlvmFile, symbol: str) -> str:
    """Without its namespaces and its template's arguments."""
    full = full_name(file, symbol)
    return full if full == symbol else full.partition("<")[0].rpartition("::")[2] or full


def is_called(full: str, name: str) -> bool:
    """Outer namespaces and a template's arguments may be left out."""
    return any(f"::{own}".endswith(f"::{name}") for own in (full, full.partition("<")[0]))
