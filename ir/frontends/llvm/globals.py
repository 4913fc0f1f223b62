"""Decides whether the first value of a global, or a function's body, is the one that counts."""

import re
from collections.abc import Collection, Iterator

from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import NAME, unquote
from qpipe.ir.support.errors import UnsupportedError

_LOCAL = frozenset({"private", "internal"})
_REPLACEABLE = frozenset({"weak", "linkonce", "common", "externally_initialized"})
_OPERAND = re.compile(rf"([%@])({NAME})")
_DERIVED = re.compile(rf"%({NAME}) = (?:getelementptr|phi|select|bitcast) ")
_READ = re.compile(rf"%{NAME} = (?:load|icmp) |(?:tail )?call void @llvm\.lifetime")
_COPY = re.compile(r"(?:tail )?call void @llvm\.mem(?:cpy|move)[^(]*\((.*?), ptr ")


def _flags(listing: Listing, name: str) -> Collection[str]:
    if name in listing.globals:
        return listing.tokens(listing.globals[name]).attributes().keys()
    definition = listing.functions[name]
    return listing.code[definition.start : definition.name_at].split()


def _only_reads(listing: Listing, function: str, variable: str) -> bool:
    """Whether it does nothing with the variable's address but to read there."""
    lines = [line for block in listing.blocks(function).values() for line in block]
    addresses = {("@", variable)}

    def uses(text: str) -> bool:
        return any((sign, unquote(name)) in addresses for sign, name in _OPERAND.findall(text))

    derived = [(unquote(found[1]), line) for line in lines if (found := _DERIVED.match(line))]
    while more := {("%", name) for name, line in derived if uses(line)} - addresses:
        addresses |= more
    others = (line for line in lines if not (_DERIVED.match(line) or _READ.match(line)))
    return not any(uses(copy[1] if (copy := _COPY.match(line)) else line) for line in others)


def may_be_written(listing: Listing, variable: str, own: Collection[str]) -> bool:
    """By one of these functions, as far as their text shows."""
    return "constant" not in _flags(listing, variable) and any(
        name in listing.globals or (name in own and not _only_reads(listing, name, variable))
        for name in listing.users(variable)
    )


def _could_be_changed(listing: Listing, variable: str, root: str, own: Collection[str]) -> bool:
    """`own` are the functions that the oracle runs. What they write is judged elsewhere."""
    holders = {
        name
        for name in listing.users(variable)
        if name in listing.globals or not _only_reads(listing, name, variable)
    }
    strangers = sorted(holders & listing.functions.keys() - set(own))
    setters = [
        name for name in sorted(listing.constructors) if holders & listing.reached_from([name])
    ]
    if culprits := strangers + setters:
        raise UnsupportedError(
            f"it reads the global @{variable}, which @{culprits[0]} could change",
            "declare the global constant, or pass its value as a parameter",
        )
    names = (*listing.functions, *listing.globals)
    exported = {name for name in names if _LOCAL.isdisjoint(_flags(listing, name))}
    outside = exported - {root} | listing.functions.keys() - set(own)
    return variable in exported or bool(holders & listing.reached_from(outside))


def assumptions(
    listing: Listing, root: str, functions: Collection[str], variables: Collection[str]
) -> Iterator[str]:
    """Refuses a variable that the file itself may change before the function runs."""
    for name in variables:
        flags = _flags(listing, name)
        is_open = "constant" not in flags and _could_be_changed(listing, name, root, functions)
        # clang marks a weak constant of C as if all its definitions had to be equal.
        if is_open or not _REPLACEABLE.isdisjoint(flags) or "weak_odr" in flags:
            yield f"no other code changes the global @{name}"
    for name in functions:
        if name != root and not _REPLACEABLE.isdisjoint(_flags(listing, name)):
            yield f"no other definition replaces the weak @{name}"
