"""Proves the steps between two networks by the hints that the passes left, where those fit."""

from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from qpipe.ir.chain import Chain, Link
from qpipe.ir.equivalence.networks.proof import are_alike, find_difference
from qpipe.ir.equivalence.networks.twins import Twins
from qpipe.ir.equivalence.oracles import NETWORKS, Verdict
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.logic import TRUE, Network
from qpipe.ir.module import Dialect
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.definitions import operation
from qpipe.ir.word.derivations import Derivation, Images
from qpipe.ir.word.expansion import bodies_within, inlined, is_of_a_plug_in
from qpipe.passes.base import Pass


def _keeps_the_function(before: Dataflow, link: Link, effort: Effort) -> bool:
    from qpipe.ir.equivalence.words.images import require_equal
    from qpipe.ir.equivalence.words.lemmas import UnprovedError

    after = link.after.body_as(Dataflow)
    if before == after:
        return True
    for images in link.hints_of(Images):
        with suppress(UnprovedError):
            require_equal(inlined(before), images._replace(body=inlined(after)), effort)
            return True
    return find_difference([blast(before), blast(after)], effort) == (None, True)


def _has_rules_of_a_plug_in(bodies: list[Dataflow]) -> bool:
    """Facts or simplifications, also of an operation that only another one expands to."""
    ops = (op for body in bodies_within(bodies) for op in body.ops if is_of_a_plug_in(op))
    return any(own.facts or own.simplify for own in (operation(op.opcode) for op in ops))


def _is_lowered(chain: Chain, first: Dataflow, network: Network, effort: Effort) -> bool:
    """Whether the passes on words lead from the first dataflow to the network."""
    from qpipe.ir.equivalence.words.lemmas import UnprovedError
    from qpipe.ir.equivalence.words.lowering import require_lowered

    links = [link for link in chain.links if link.before.dialect == Dialect.WORD]
    start = next((k for k, link in enumerate(links) if link.before.body is first), len(links))
    on_words = list(takewhile(lambda link: link.after.dialect == Dialect.WORD, links[start:]))
    hints = [hint for link in links[start:] for hint in link.hints_of(Derivation)]
    bodies = [first, *(link.after.body_as(Dataflow) for link in on_words)]
    if _has_rules_of_a_plug_in(bodies):
        return False  # these proofs rely on such rules, and those have had no tests of ours
    try:
        if hints:
            require_lowered(bodies[-1], network, hints[0], effort)
        elif not any(link.hints_of(Images) for link in on_words) or blast(bodies[-1]) != network:
            return False
    except UnprovedError:
        return False
    steps = zip(bodies, on_words, strict=False)
    return all(_keeps_the_function(before, link, effort) for before, link in steps)


def _are_twins(twins: Twins, after: Network, effort: Effort) -> bool:
    if twins.has_gaps and twins.images.outputs[len(after.outputs) :].max(initial=0) <= TRUE:
        return False
    return are_alike(twins.adopted(effort), after)


class Hints:
    def __init__(self, chain: Chain, first: object, reference: object, effort: Effort) -> None:
        """The `reference` is the plainest logic of the `first` body."""
        self._chain, self._first, self._reference, self._effort = chain, first, reference, effort
        self._twins = [hint for link in chain.links for hint in link.hints_of(Twins)]
        self._doubted: Network | None = None  # the last that no hint leads to

    def _leads_to(self, before: Network, after: Network) -> bool:
        if before is self._reference and isinstance(self._first, Dataflow):
            return _is_lowered(self._chain, self._first, after, self._effort)
        own = next((t for t in self._twins if t.before == before and t.after() == after), None)
        return own is not None and _are_twins(own, after, self._effort)

    def prove(self, before: Network, after: Network) -> bool:
        if not (is_proved := self._leads_to(before, after)):
            self._doubted = after
        return is_proved

    def naming(self, verdict: Verdict) -> Verdict:
        """Says which pass made the network that was only sampled."""
        if verdict.status == "sampled" and verdict.detail.startswith(NETWORKS):
            for link in self._chain.links:
                if isinstance(link.step, Pass) and self._doubted in link.networks:
                    named = f"{NETWORKS} before and after {link.step.name}"
                    return replace(verdict, detail=named + verdict.detail.removeprefix(NETWORKS))
        return verdict
