"""Random Q# functions that return from loops and branches, each with its meaning in Python."""

from itertools import count


def _block(draw, depth, names, numbers, *, gives=False):
    """Its Q#, and its lines of Python."""

    def number():
        return f"({draw.choice(names)} * {draw.randint(1, 3)} + {draw.choice([*names, 1, 5])})"

    def test():
        return f"{number()} {draw.choice(['<', '==', '>', '!='])} {draw.randint(2, 9)}"

    def inner(more=(), **options):
        text, lines = _block(draw, depth - 1, [*names, *more], numbers, **options)
        return f"{{ {text} }}", [f"    {line}" for line in lines or ["pass"]]

    def branches(**options):
        first, second = test(), test()
        (a, a_lines), (b, b_lines), (c, c_lines) = (inner(**options) for _ in range(3))
        if not options and draw.random() < 0.5:
            return f"if {first} {a}", [f"if {first}:", *a_lines]
        lines = [f"if {first}:", *a_lines, f"elif {second}:", *b_lines, "else:", *c_lines]
        return f"if {first} {a} elif {second} {b} else {c}", lines

    def statement():
        kind, k = (
            draw.choice(["set", *["if", "if", "for", "while"] * (depth > 0)]),
            f"k{next(numbers)}",
        )
        if kind == "set":
            return f"set sum = {(value := number())} % 11;", [f"sum = {value} % 11"]
        if kind == "if":
            return branches()
        text, lines = inner([k])
        if kind == "for":
            return f"for {k} in 0..1 {text}", [f"for {k} in range(2):", *lines]
        head = f"mutable {k} = 0; while {k} < 2 {{ set {k} += 1;"
        return f"{head} {text[1:]}", [f"for {k} in (1, 2):", *lines]

    parts = [statement() for _ in range(draw.randint(0, 2))]
    result = f"({number()}, {test()})"
    if gives and depth and draw.random() < 0.4:
        parts.append(branches(gives=True))
    elif gives or draw.random() < 0.4:
        spelled = draw.choice(["return {};", "return {}", *["{}"] * gives]).format(result)
        parts.append((f"{spelled} // last\n", [f"return {result}"]))
    return " ".join(text for text, _ in parts), [line for _, lines in parts for line in lines]


def returning_function(draw, functions=6):
    """`All` gives the results of several functions, because each run of qdk is slow."""
    texts, python = [], {}
    for k in range(functions):
        head = f"mutable sum = 0; if x == {k} {{ return (y, true); }}"
        text, lines = _block(draw, 2, ["x", "y", "sum"], count(), gives=True)
        texts.append(f"function F{k}(x : Int, y : Int) : (Int, Bool) {{ {head} {text} }}")
        lines = ["sum = 0", f"if x == {k}: return y, True", *lines]
        exec("\n    ".join([f"def f{k}(x, y):", *lines]), python)
    types, calls = ["(Int, Bool)"] * functions, (f"F{k}(x, y)" for k in range(functions))
    texts.append(
        f"function All(x : Int, y : Int) : ({', '.join(types)}) {{ ({', '.join(calls)}) }}"
    )

    def meaning(x, y):
        return [part for k in range(functions) for part in python[f"f{k}"](x, y)]

    return "\n".join(texts), meaning
