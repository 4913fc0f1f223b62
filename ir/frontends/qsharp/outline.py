"""The functions and operations that Q# source declares. Their bodies are left to qdk."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice, takewhile
from types import MappingProxyType
from typing import NamedTuple

from qpipe.ir.formats.source import Source, edited
from qpipe.ir.frontends.qsharp.tokens import Tokens, code_of
from qpipe.ir.support.errors import CompileError, Location


@dataclass(frozen=True)
class TypedName:
    name: str
    type: "Type"


@dataclass(frozen=True)
class Struct:
    path: str
    fields: tuple[TypedName, ...]


# A list holds the type of an array's elements.
Type = str | TypedName | Struct | tuple["Type", ...] | list["Type"]


class StructText(NamedTuple):
    path: str
    fields: dict[str, str]  # with their types


_MOST_NESTING = 50
_HEAD = re.compile(
    r"\b(function|operation)\s+(\w+)[^(]*(\(.*\))\s*:(.*?)(?:\bis\b(.*))?$", re.DOTALL
)
_WORD_OF_A_TYPE = re.compile(r"\w+\s*:|[\w.]+|\[\s*\]|\S")
_INTRINSIC = re.compile(r"\bbody\s*(\.\.\.|\(\s*\.\.\.\s*\))?\s*intrinsic\s*;")


@dataclass(frozen=True)
class Declaration:
    kind: str
    namespace: str
    name: str
    parameters: str  # with their brackets
    result: str
    functors: str
    attributes: str
    body: str  # without comments and strings
    span: tuple[int, int]  # of the body, inside its braces
    location: Location

    @property
    def path(self) -> str:
        return f"{self.namespace}.{self.name}".lstrip(".")

    @property
    def is_intrinsic(self) -> bool:
        return bool(_INTRINSIC.search(self.body))

    @property
    def is_open(self) -> bool:
        """Whether it is an operation that an oracle could fill."""
        takes_qubits = self.kind == "operation" and "Qubit" in self.parameters
        is_own = takes_qubits and self.result == "Unit" and not self.name.startswith("__quantum__")
        return is_own and (self.is_intrinsic or not self.body.strip())

    def type_of(
        self,
        text: str,
        scalars: Collection[str],
        hint: str,
        structs: Mapping[str, StructText] = MappingProxyType({}),
    ) -> Type:
        """Of its parameters or its result. A tuple of one member is that member."""
        words = [";", *_WORD_OF_A_TYPE.findall(text)[::-1]]

        def member(depth: int) -> Type:
            found: Type
            if depth > _MOST_NESTING:
                raise CompileError(self.location, f"types nest more than {_MOST_NESTING} deep")
            if (word := words.pop()).endswith(":"):
                return TypedName(word[:-1].strip(), member(depth + 1))
            if word == "(":
                members = []
                while words[-1] != ")":
                    members.append(member(depth + 1))
                    del words[len(words) - (words[-1] == ",") :]
                words.pop()
                found = members[0] if len(members) == 1 else tuple(members)
            elif struct := structs.get(word.rpartition(".")[2]):
                fields = []
                for name, own in struct.fields.items():
                    words.extend([";", *_WORD_OF_A_TYPE.findall(own)[::-1]])
                    fields.append(TypedName(name, member(depth + 1)))
                    words.pop()
                found = Struct(struct.path, tuple(fields))
            elif (found := word) not in scalars:
                message = f"the type '{word}' is not supported"
                message = (
                    message if word.isidentifier() else f"cannot read the types of {self.name}"
                )
                raise CompileError(self.location, message, hint=hint)
            while words[-1].startswith("["):
                found = [found]
                words.pop()
            return found

        return member(0)


def outline(source: Source) -> list[Declaration]:
    """Those that stand in a namespace or at the top. qdk reports what is malformed."""
    code = code_of(source.unicode)
    found, namespace, depth, start, opened = [], "", 0, 0, 0
    for mark in re.finditer(r"[{};]", code):
        if mark[0] == "{" and depth == 0:
            if space := re.search(r"\bnamespace\s+([\w.]+)\s*$", code[start : mark.start()]):
                namespace, start = space[1], mark.end()
            else:
                depth, opened = 1, mark.start()
        elif depth == 0:
            namespace, start = namespace * (mark[0] == ";"), mark.end()
        elif (depth := depth + {"{": 1, "}": -1, ";": 0}[mark[0]]) == 0:
            if head := _HEAD.search(code, start, opened):
                kind, name, parameters, result, functors = map(str.strip, head.groups(""))
                texts = parameters, result, functors, code[start : head.start()]
                span = opened + 1, mark.start()
                here = Location(source.name, code.count("\n", 0, head.start()) + 1)
                found.append(
                    Declaration(kind, namespace, name, *texts, code[slice(*span)], span, here)
                )
            start = mark.end()
    return found


def structs_of(source: Source) -> dict[str, StructText]:
    """Also each `newtype` whose items all have names. One whose name is not its own is left out."""
    tokens, found, namespace = Tokens(source.unicode), list[tuple[str, StructText]](), ""
    words = tokens.words
    for k, word in enumerate(words):
        if word == "namespace":
            namespace = "".join(takewhile(lambda own: own != "{", islice(words, k + 1, None)))
        if word not in ("struct", "newtype"):
            continue
        if (bracket := k + 2 + (word == "newtype")) not in tokens.partner:
            continue
        members = [words[own.start : own.stop] for own in tokens.members(bracket)]
        if members and all(own[1:2] == [":"] for own in members):
            fields, name = {own[0]: "".join(own[2:]) for own in members}, words[k + 1]
            found.append((name, StructText(f"{namespace}.{name}".lstrip("."), fields)))
    counts = Counter(name for name, _ in found)
    return {name: struct for name, struct in found if counts[name] == 1}


def by_name(declarations: Collection[Declaration]) -> dict[str, Declaration]:
    """As `choose` takes them."""
    return {declared.path.replace(".", "__"): declared for declared in declarations}


def with_bodies(source: Source, bodies: Mapping[Declaration, str]) -> str:
    """Each takes one line, and all other text stays on the line where it was."""
    text = source.unicode
    edits = (
        (slice(*own.span), body + "\n" * text.count("\n", *own.span))
        for own, body in bodies.items()
    )
    return edited(text, edits)
