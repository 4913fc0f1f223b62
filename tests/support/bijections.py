"""Seeded random injective functions, and a way to run circuits that shares no code with qpipe."""

import random

from qpipe.ir import logic
from qpipe.ir.circuit import Kind


def _lookup(builder, table, bits, width):
    def output(position, entries, left):
        if not left:
            return entries[0] >> position & 1
        half = len(entries) // 2
        parts = (output(position, part, left[:-1]) for part in (entries[half:], entries[:half]))
        return builder.mux(left[-1], *parts)

    return [output(position, table, bits) for position in range(width)]


def _added(builder, first, second):
    carry, total = logic.FALSE, []
    for a, b in zip(first, second, strict=False):
        total.append(builder.parity([a, b, carry]))
        carry = builder.majority(a, b, carry)
    return total


def _mixed(builder, bits, draw, extra=0):
    """One layer that can be undone, on the bits in a random order."""
    bits, count = draw.sample(bits, len(bits)), draw.randint(1, max(len(bits) // 2, 1))
    part, rest = bits[:count], bits[count:] or [logic.TRUE]
    kind = "table" if extra else draw.choice(["xor", "and", "add", "table", "rotate", "branch"])
    if kind == "table":
        count = min(len(bits), draw.randint(2, 4))
        table = draw.sample(range(1 << count + extra), 1 << count)
        return _lookup(builder, table, bits[:count], count + extra) + bits[count:]
    if kind == "xor":
        part = [builder.xor(bit, draw.choice(rest) ^ draw.getrandbits(1)) for bit in part]
    elif kind == "and":
        part = [builder.xor(bit, builder.all(draw.choices(rest, k=3))) for bit in part]
    elif kind == "add":
        part = _added(builder, part, draw.choices([*rest, logic.TRUE], k=count))
    else:
        other = part[1:] + part[:1] if kind == "rotate" else _mixed(builder, part, draw)
        condition = builder.all(draw.choices(rest, k=draw.randint(1, 2)))
        part = [builder.mux(condition, a, b) for a, b in zip(other, part, strict=True)]
    return part + bits[len(part) :]


def random_injection(seed, inputs, layers=3, extra=0):
    draw, builder = random.Random(seed), logic.Builder(inputs)
    bits = builder.inputs
    for layer in range(layers):
        bits = _mixed(builder, bits, draw, extra * (layer == layers // 2))
    return builder.finish(bits)


def run(circuit, state):
    """A reversible circuit on a basis state. Helpers must be 0 where its gates say so."""
    for kind, target, controls, *_ in circuit:
        assert kind in (Kind.X, Kind.AND, Kind.UNAND)
        assert kind != Kind.AND or not state >> target & 1
        state ^= all((state >> c // 2 ^ c) & 1 for c in controls) << target
        assert kind != Kind.UNAND or not state >> target & 1
    return state
