"""Functions of degree two over GF(2). Their values on inputs with up to two 1s settle them."""

import random
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from qpipe.ir import logic
from qpipe.ir.analysis.behaviour import Assembly, zeros
from qpipe.ir.logic import Network, Patterns
from qpipe.ir.support.native import kernels

_MOST_WORK = 1 << 34  # nodes times words of patterns
_LEEWAY = 16  # for a miter, which is larger than what was rebuilt
_MOST_INPUTS = 2048
_BATCH_WORDS = 512
_SAMPLE_WORDS = 4


class Quadratic(NamedTuple):
    """An algebraic normal form. Each coefficient has a bit for each output."""

    constant: int
    linear: list[int]
    pairs: list[list[int]]  # symmetric, with zeros on the diagonal


def is_in_reach(network: Network, leeway: int = 1) -> bool:
    """Whether its `light_cases` are few enough to run."""
    inputs = network.inputs
    return (
        0 < inputs <= _MOST_INPUTS and network.nodes * inputs * inputs // 64 <= _MOST_WORK * leeway
    )


def light_cases(inputs: int) -> Iterator[Patterns]:
    """For each input in turn, whole words in which it is 1: with each other input, and alone."""
    units = logic.to_patterns([1 << k for k in range(inputs)], inputs)
    words = units.shape[1]
    step = max(_BATCH_WORDS // words, 1)
    for first in range(0, inputs, step):
        batch = range(first, min(first + step, inputs))
        patterns = np.tile(units, len(batch))
        for place, row in enumerate(batch):
            patterns[row, place * words : (place + 1) * words] = 2**64 - 1
        yield patterns


def interpolated(network: Network) -> Quadratic:
    """The terms of degree up to two, which are all if the function is quadratic."""
    inputs, stride = network.inputs, -(-network.inputs // 64) * 64
    constant, *alone = logic.evaluate(network, [0, *(1 << k for k in range(inputs))])
    linear, pairs = [value ^ constant for value in alone], list[list[int]]()
    for patterns in light_cases(inputs):
        values = logic.from_patterns(logic.simulate(network, patterns), 64 * patterns.shape[1])
        for start in range(0, len(values), stride):
            own = alone[len(pairs)]
            row = [both ^ own ^ other for both, other in zip(values[start:], linear, strict=False)]
            row[len(pairs)] = 0
            pairs.append(row)
    return Quadratic(constant, linear, pairs)


def sampled_products(network: Network, words: int = _SAMPLE_WORDS) -> list[int] | None:
    """Second derivatives at random, as vectors of outputs.

    None if a third derivative shows a higher degree, or if no output ever changed, as when the
    function tests for a rare event.
    """
    data = random.Random(0).randbytes(4 * 8 * network.inputs * words)
    start, *steps = np.frombuffer(data, dtype=np.uint64).reshape(4, network.inputs, words)
    corners = [start]
    for step in steps:
        corners += [corner ^ step for corner in corners]
    values = np.array(np.hsplit(logic.simulate(network, np.hstack(corners)), len(corners)))
    near, far = (np.bitwise_xor.reduce(half) for half in np.split(values, 2))
    if (near != far).any() or (values == values[0]).all():
        return None
    return logic.from_patterns(near, 64 * words)


def in_one_layer(network: Network) -> Network | None:
    """An equal network in which no AND reads another, which proves a degree of at most two."""
    network = network.shared()
    if network.and_depth > 1:  # a netlist may spell each XOR in ANDs
        network = Network(*kernels.expose_xors(network.arrays)).shared()
    return network if network.and_depth <= 1 else None


def on_its_support(network: Network) -> tuple[list[int], Network]:
    """The inputs that it reads, and the network with only those."""
    support, inputs = network.support(), zeros(network.inputs)
    assembly = Assembly(len(support))
    inputs[support] = assembly.inputs
    return support, assembly.finish(assembly.inline(network, inputs))


def vanishes(network: Network) -> bool:
    """True proves that no output is ever 1."""
    if (flat := in_one_layer(network)) is None:
        return False
    _, flat = on_its_support(flat)
    if not is_in_reach(flat, _LEEWAY):
        return not flat.outputs.any()
    cases = chain([logic.to_patterns([0], flat.inputs)], light_cases(flat.inputs))
    return not any(logic.simulate(flat, patterns).any() for patterns in cases)
