"""How a function came about: a link for each pass that ran on it.

The check proves the links. The report reads the source and the network from them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import islice
from typing import Literal, NamedTuple, TypeVar

from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.support.attributes import Attribute

T = TypeVar("T")
Verification = Literal["proved", "sampled", "unchecked"]


class Relation(Enum):
    """What the result of a pass is to the function that it was given."""

    EQUAL = auto()
    REFINES = auto()  # it settles don't-cares, adds garbage or encodes the values
    APPROXIMATES = auto()  # within a bound that it states
    PLACED = auto()  # on a device, where qubits may end elsewhere


class Link(NamedTuple):
    before: Function
    after: Function
    relation: Relation = Relation.EQUAL
    hints: tuple[object, ...] = ()  # what else the pass found out. The check trusts none of it.
    step: object = None  # the pass

    def hints_of(self, kind: type[T]) -> list[T]:
        return [hint for hint in self.hints if isinstance(hint, kind)]

    @property
    def networks(self) -> list[Network]:
        """Those that the pass went through, up to its result."""
        body = self.after.body
        is_new = isinstance(body, Network) and body is not self.before.body
        return [*self.hints_of(Network), self.after.body_as(Network)] if is_new else []

    @property
    def makes_a_source(self) -> bool:
        """Whether it gives another function, and not just other gates for the same one."""
        if self.relation == Relation.APPROXIMATES:
            return not self.after.has_gates
        return self.relation == Relation.REFINES


@dataclass(frozen=True)
class Chain:
    """Its functions carry no chains of their own."""

    start: Function
    links: tuple[Link, ...] = ()
    verification: Verification = "unchecked"
    doubt: str = ""  # the step that was only sampled, and what was tried

    @property
    def functions(self) -> list[Function]:
        return [self.start, *(link.after for link in self.links)]

    @property
    def end(self) -> Function:
        return self.links[-1].after if self.links else self.start

    def then(self, link: Link) -> "Chain":
        before, after = (side.without(CHAIN, HINTS) for side in link[:2])
        links = *self.links, link._replace(before=before, after=after)
        is_idle = after.body is self.end.body and link.relation == Relation.EQUAL
        return replace(self, links=links) if is_idle else Chain(self.start, links)

    def up_to(self, count: int) -> "Chain":
        return Chain(self.start, self.links[:count])

    def after(self, count: int) -> "Chain":
        return Chain(self.up_to(count).end, self.links[count:])

    @property
    def _links_before_the_source(self) -> int:
        return max((k + 1 for k, link in enumerate(self.links) if link.makes_a_source), default=0)

    @property
    def from_the_source(self) -> "Chain":
        return self.after(self._links_before_the_source)

    @property
    def source(self) -> Function:
        """What the gates compute: the start, or else the last function that a pass chose."""
        return self.from_the_source.start

    @property
    def specification(self) -> Function | None:
        """What the source refines, if a pass chose it among several."""
        link = self.links[count - 1] if (count := self._links_before_the_source) else None
        return link.before if link and link.relation == Relation.REFINES else None

    def in_dialect(self, dialect: Dialect) -> list[Function]:
        return [f for f in self.from_the_source.functions if f.dialect == dialect]

    @property
    def network(self) -> Function | None:
        """The `logic` form that was compiled."""
        return next(reversed(self.in_dialect(Dialect.LOGIC)), None)

    @property
    def dataflow(self) -> Function | None:
        """The first `word` form of the source."""
        return next(iter(self.in_dialect(Dialect.WORD)), None)

    def last_hint(self, kind: type[T]) -> T | None:
        hints = [hint for link in self.from_the_source.links for hint in link.hints_of(kind)]
        return hints[-1] if hints else None

    def to_each_network(self) -> Iterator["Chain"]:
        first = self._links_before_the_source
        if self.source.dialect == Dialect.LOGIC:
            yield self.up_to(first)
        for count, link in enumerate(self.links[first:], first):
            for k, network in enumerate(link.networks):
                part = link._replace(after=link.after.with_body(network), hints=link.hints[:k])
                yield self.up_to(count).then(part)


CHAIN: Attribute[Chain | None] = Attribute("chain", None)
HINTS: Attribute[tuple[object, ...]] = Attribute("hints", ())  # for the link that is being made


def chain_of(function: Function) -> Chain:
    """A body that was changed outside a pass gets a link too, and so is checked anew."""
    if (chain := function[CHAIN]) is None:
        return Chain(function.without(HINTS))
    return chain if chain.end.body is function.body else chain.then(Link(chain.end, function))


def with_verdict(function: Function, verification: Verification, doubt: str = "") -> Function:
    return function.having(
        CHAIN, replace(chain_of(function), verification=verification, doubt=doubt)
    )


def with_hints(function: Function, *hints: object) -> Function:
    return function.having(HINTS, (*function[HINTS], *hints))


def with_earlier_network(function: Function, changes: int) -> Function | None:
    """As it was after so many changes of its network, if there was another one after that."""
    chains = list(islice(chain_of(function).to_each_network(), changes, changes + 2))
    if len(chains) < 2:
        return None
    return function.with_body(chains[0].end.body).having(CHAIN, chains[0])
