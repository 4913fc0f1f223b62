"""Cuts a module down to what some functions need. It may hold all of Rust's standard library.

It works on the text as a compiler printed it, since LLVM would take seconds to read all that.
"""

import re
from collections.abc import Iterable

from qpipe.ir.frontends.llvm.tokens import NAME

_FUNCTION = re.compile(
    rf"^(?:declare [^@\n]*(@{NAME}).*|define [^@\n]*(@{NAME}).*\n(?:[^}}\n].*\n|\n)*+}})", re.M
)
_ENTITY = re.compile(rf"^(@{NAME}|!\d+) = .*", re.M)
_SHARED = re.compile(rf"^(?:target |attributes |[%$]{NAME} = |!llvm\.module\.flags).*", re.M)
_REFERENCE = re.compile(rf'(@{NAME}|!\d+)|"[^"]*"|;.*')
_LISTS = re.compile(r", (?:enums|globals|imports|retainedTypes): !\d+")
_ONLY_DEFINED = re.compile(
    r"(?<=^define )(?:(?:internal|private|weak|weak_odr|linkonce_odr|available_externally) )"
    r'| (?:personality .*|section ".*|comdat.*|!dbg .*|\{)$'
)
_ALIAS = re.compile(
    rf"^(@{NAME}) = (?:(?:internal|private|hidden|dso_local|\w*unnamed_addr) )*alias .* (@{NAME})$",
    re.M,
)


def without_aliases(text: str) -> str:
    """Calls go to the function itself. C++ has two symbols for most constructors."""
    targets: dict[str, str] = dict(_ALIAS.findall(text))
    if not targets:
        return text
    calls = re.compile(rf"^(\s+(?:%{NAME} = )?(?:\w*tail )?(?:call|invoke) [^@\n]*)(@{NAME})", re.M)
    return calls.sub(lambda call: f"{call[1]}{targets.get(call[2], call[2])}", text)


class Entities:
    """The functions, globals and metadata of a module, by their names as it spells them."""

    def __init__(self, text: str) -> None:
        self._shared = _SHARED.findall(text)
        self._texts = {found[1]: found[0] for found in _ENTITY.finditer(text)}
        self.functions = {found[1] or found[2]: found[0] for found in _FUNCTION.finditer(text)}
        groups = (re.match(r"attributes (#\d+) = .*\bnoreturn\b", line) for line in self._shared)
        self._never_return = {group[1] for group in groups if group}

    def _head(self, name: str) -> str:
        return self.functions[name].partition("\n")[0]

    def is_defined(self, name: str) -> bool:
        return self.functions[name].startswith("define")

    def is_fatal(self, name: str) -> bool:
        """Whether only a panic runs it."""
        groups = re.findall(r" (#\d+)", self._head(name))
        return name == "@rust_eh_personality" or not self._never_return.isdisjoint(groups)

    def file_of(self, function: str) -> str | None:
        """Where debug information places it."""
        text = self._head(function)
        for field in ("!dbg", "file:"):
            node = re.search(rf"{field} (!\d+)", text)
            text = self._texts.get(node[1], "") if node else ""
        return found[1] if (found := re.search(r'filename: "([^"]*)"', text)) else None

    def _text(self, name: str, *, is_root: bool) -> str:
        if name not in self.functions:
            text = self._texts.get(name, "")
            return _LISTS.sub("", text) if "!DICompileUnit(" in text else text
        if is_root:  # so that other files can call it
            return re.sub("^define internal ", "define ", self.functions[name])
        if self.is_defined(name) and self.is_fatal(name):
            return _ONLY_DEFINED.sub("", self._head(name)).replace("define", "declare", 1)
        return self.functions[name]

    def needed_by(self, roots: Iterable[str]) -> str:
        """A module. What only a panic runs is just declared, as it counts as a trap."""
        roots, kept = sorted(roots), dict[str, str]()
        pending = [*roots, *_REFERENCE.findall("\n".join(self._shared))]
        while pending:
            if (name := pending.pop()) and name not in kept:
                kept[name] = self._text(name, is_root=name in roots)
                pending += _REFERENCE.findall(kept[name])
        units = ", ".join(name for name, text in kept.items() if "!DICompileUnit(" in text)
        return "\n".join([*self._shared, *kept.values(), f"!llvm.dbg.cu = !{{{units}}}\n"])

    def constructors(self) -> list[str]:
        """The globals that list what runs before the program does."""
        section = re.compile(r'section "(\.(pre)?init_array|\.ctors|__DATA,__mod_init_func|\.CRT)')
        return [n for n, text in self._texts.items() if n[0] == "@" and section.search(text)]
