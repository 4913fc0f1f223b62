"""Makes each operation as narrow as its range, its known bits and its readers allow."""

from qpipe.ir.support.bits import mask
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.builder import Builder, rebuilt_with_images
from qpipe.ir.word.demand import modular_operands, needed_widths, signed_width, unsigned_width
from qpipe.ir.word.derivations import Images
from qpipe.passes.logic.truth_tables.power_maps import power_map_in


def _on_narrow_operands(b: Builder, op: Op, args: list[int]) -> int:
    facts, opcode = [b.facts[arg] for arg in args], op.opcode
    if opcode in ("slt", "sdiv", "srem") and min(known.signed_low for known in facts) >= 0:
        opcode = f"u{opcode[1:]}"
    if opcode in ("eq", "ult", "slt"):
        # Sign extension keeps both orders; zero extension keeps only the unsigned one.
        width = min(
            signed_width(*facts), facts[0].width if opcode == "slt" else unsigned_width(*facts)
        )
        return b.make(opcode, 1, [b.slice(arg, 0, width) for arg in args])
    if opcode in ("sdiv", "srem"):
        width = min(signed_width(*facts) + 1, op.width)
        narrow = b.make(opcode, width, [b.slice(arg, 0, width) for arg in args])
        return b.resize(narrow, op.width, signed=True)
    if opcode == "itof":
        is_signed = op.attribute[1] and facts[0].signed_low < 0
        narrow = b.slice(args[0], 0, (signed_width if is_signed else unsigned_width)(*facts))
        return b.make(opcode, op.width, [narrow], (op.attribute[0], int(is_signed)))
    if opcode in ("lshr", "ashr"):
        width = (signed_width if opcode == "ashr" else unsigned_width)(facts[0])
        narrow = b.make(opcode, width, [b.slice(args[0], 0, width), args[1]])
        return b.resize(narrow, op.width, signed=opcode == "ashr")
    return b.copy(op._replace(opcode=opcode), args)


def _hides_an_inverse(whole: tuple[int, ...], part: tuple[int, ...]) -> bool:
    """Some bits of an inverse in a field are cheapest if its table stays whole."""
    power = power_map_in(whole)
    return power is not None and power.has_a_tower and power_map_in(part) is None


def narrow(body: Dataflow) -> Images:
    """Above the bits that are read, a new value may differ from the old one."""
    facts = body.facts()
    widths = needed_widths(body, facts)

    def rule(b: Builder, value: int, args: list[int]) -> int:
        op, width = body.ops[value], widths[value]
        if (modular := modular_operands(op)) is None:
            return _on_narrow_operands(b, op, args)
        for position in modular:
            args[position] = b.slice(args[position], 0, width)
        if op.opcode == "lookup":
            entries = tuple(entry & mask(width) for entry in op.attribute)
            if entries != op.attribute and _hides_an_inverse(op.attribute, entries):
                return b.copy(op, args)
            op = op._replace(attribute=entries)
        low = b.copy(op._replace(width=width), args)
        return b.resize(low, op.width, signed=facts[value].signed_low < 0)

    significant = (known.significant_width for known in facts)
    kept = [
        op.width if modular_operands(op) is None or width >= enough else width
        for op, width, enough in zip(body.ops, widths, significant, strict=True)
    ]
    return rebuilt_with_images(body, rule, kept)
