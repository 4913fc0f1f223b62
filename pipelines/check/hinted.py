"""Proves the steps between two networks by the hints that the passes left, where those fit."""

from contextlib import suppress
from itertools import takewhile

from qpipe.ir.chain import Chain, Link
from qpipe.ir.equivalence.networks.proof import Shortcut, are_alike, find_difference
from qpipe.ir.equivalence.networks.twins import Twins
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.logic import TRUE, Network
from qpipe.ir.module import Dialect
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.derivations import Derivation, Images
from qpipe.ir.word.expansion import inlined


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


def _is_lowered(chain: Chain, first: Dataflow, network: Network, effort: Effort) -> bool:
    """Whether the passes on words lead from the first dataflow to the network."""
    from qpipe.ir.equivalence.words.lemmas import UnprovedError
    from qpipe.ir.equivalence.words.lowering import require_lowered

    links = [link for link in chain.links if link.before.dialect == Dialect.WORD]
    start = next((k for k, link in enumerate(links) if link.before.body is first), len(links))
    on_words = list(takewhile(lambda link: link.after.dialect == Dialect.WORD, links[start:]))
    hints = [hint for link in links[start:] for hint in link.hints_of(Derivation)]
    if not hints:
        return False
    bodies = [first, *(link.after.body_as(Dataflow) for link in on_words)]
    try:
        require_lowered(bodies[-1], network, hints[0], effort)
    except UnprovedError:
        return False
    steps = zip(bodies, on_words, strict=False)
    return all(_keeps_the_function(before, link, effort) for before, link in steps)


def _are_twins(twins: Twins, after: Network, effort: Effort) -> bool:
    if twins.has_gaps and twins.images.outputs[len(after.outputs) :].max(initial=0) <= TRUE:
        return False
    return are_alike(twins.adopted(effort), after)


def shortcut(chain: Chain, first: object, reference: object, effort: Effort) -> Shortcut:
    """The `reference` is the plainest logic of the `first` body."""
    twins = [hint for link in chain.links for hint in link.hints_of(Twins)]

    def is_proved(before: Network, after: Network) -> bool:
        if before is reference and isinstance(first, Dataflow):
            return _is_lowered(chain, first, after, effort)
        own = next((t for t in twins if t.before == before and t.after() == after), None)
        return own is not None and _are_twins(own, after, effort)

    return is_proved
