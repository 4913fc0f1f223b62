"""Reads from a module's debug information the names and lines of its source."""

import re
from functools import cached_property

from qpipe.ir.cfg import Scope
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import NAME, unquote
from qpipe.ir.support.errors import Location
from qpipe.ir.support.limits import NESTING

_NODE = re.compile(
    r"^(!\d+) = (?:distinct )?!DI(Location|Subprogram|LexicalBlock\w*|File|LocalVariable)\((.*)\)$",
    re.MULTILINE,
)
_FIELD = re.compile(r'(\w+): ("[^"]*"|[!\w]+)')
_RECORD = re.compile(r"#dbg_(?:declare|value)\((.*?), (!\d+), !DIExpression\((.*?)\), !")
_CONVERSIONS = re.compile(r"(DW_OP_LLVM_convert, \d+, \w+, )*(DW_OP_stack_value)?")
_WIDENED = re.compile(rf"(%{NAME}) = zext i1 (%{NAME}) ")
_STORE = re.compile(rf"store .*? (%{NAME}), ptr (%{NAME})")
OWN_FILE = '"<stdin>"'  # as clang calls the file that we hand it


class DebugInfo:
    def __init__(self, name: str, listing: Listing) -> None:
        self._name, self._listing = name, listing
        self._scopes: dict[str, tuple[Scope, ...]] = {}
        self._shared: dict[tuple[Scope, ...], tuple[Scope, ...]] = {}  # by all columns of a line

    @cached_property
    def _nodes(self) -> dict[str, dict[str, str]]:
        found = _NODE.findall(self._listing.text)
        return {node: dict(_FIELD.findall(fields), kind=kind) for node, kind, fields in found}

    def _node(self, user: dict[str, str], field: str) -> dict[str, str]:
        return self._nodes.get(user.get(field, ""), {})

    def _place(self, scope: dict[str, str], at: dict[str, str]) -> Location:
        file = self._node(scope, "file").get("filename", OWN_FILE)
        return Location(self._name if file == OWN_FILE else unquote(file), int(at.get("line", 0)))

    def _header(self, function: str) -> str:
        own = self._listing.functions[function]
        return self._listing.text[own.start : own.body.start if own.body else own.end]

    def _attached(self, text: str) -> dict[str, str]:
        found = re.search(r"!dbg (!\d+)", text)
        return self._nodes.get(found[1], {}) if found else {}

    def definition(self, function: str) -> Location | None:
        node = self._attached(self._header(function))
        return self._place(node, node) if "line" in node else None

    def place(self, instruction: str) -> Location | None:
        """In the function that holds it, and not in one that was inlined there."""
        at = self._attached(instruction)
        for _ in range(NESTING.most):
            if "inlinedAt" not in at:
                break
            at = self._node(at, "inlinedAt")
        if "line" not in at:
            return None
        line = self._place(self._node(at, "scope"), at)
        return Location(line.file, line.line, int(at.get("column", 0)))

    def function_name(self, function: str) -> str | None:
        is_known = function in self._listing.functions
        name = self._attached(self._header(function)).get("name") if is_known else None
        return name and unquote(name)

    def parameter_names(self, function: str) -> dict[str, str]:
        """By LLVM's name, for the values with which the source's parameters start, whole."""
        subprogram, names = self._attached(self._header(function)), dict[str, str]()
        origins: dict[str, str] = {}  # of copies, and of what each slot is first given
        starts: dict[str, str] = {}  # by variable
        body = self._listing.bare(self._listing.functions[function].body or slice(0))
        slots = set(re.findall(rf"(%{NAME}) = alloca ", body))
        for line in map(str.strip, body.split("\n")):
            if found := _WIDENED.match(line):
                origins[found[1]] = found[2]
            elif (found := _STORE.match(line)) and found[2] in slots:
                origins.setdefault(found[2], origins.get(found[1], found[1]))
            elif found := _RECORD.match(line):
                is_whole = _CONVERSIONS.fullmatch(found[3])
                starts.setdefault(found[2], found[1].split()[-1] if is_whole else "")
        for node, value in starts.items():
            variable = self._nodes.get(node, {})
            is_own = self._node(variable, "scope") is subprogram
            if is_own and variable.keys() >= {"arg", "name"} and value.startswith("%"):
                names.setdefault(unquote(origins.get(value, value)[1:]), unquote(variable["name"]))
        return names

    def _scope(self, at: dict[str, str]) -> Scope:
        function = block = self._node(at, "scope")
        for _ in range(NESTING.most):
            if function.get("kind") != "Subprogram":
                function = self._node(function, "scope")
        name = unquote(function.get("name", function.get("linkageName", "?")))
        definition = self._place(function, function)
        line = self._place(block, at)
        return Scope(name, definition, line if line.line else definition, at.get("inlinedAt", ""))

    def scopes(self, instruction: str) -> tuple[Scope, ...]:
        """Its own function, and then each that was inlined there. Nothing if it is not known."""
        if not (found := re.search(r"!dbg (!\d+)", instruction)):
            return ()
        if found[1] not in self._scopes:
            at, scopes = self._nodes.get(found[1]), list[Scope]()
            while at and len(scopes) < NESTING.most:
                scopes.insert(0, self._scope(at))
                at = self._node(at, "inlinedAt")
            self._scopes[found[1]] = self._shared.setdefault(tuple(scopes), tuple(scopes))
        return self._scopes[found[1]]
