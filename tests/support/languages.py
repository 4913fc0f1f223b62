"""Random functions in C++, Rust, Q# and several files, each with its meaning in Python."""

from qpipe.ir.support.bits import pack, unpack
from support.hunts.qsharp import returning_function
from support.problems import Problem

# On the bytes p and q, with a constant k and a shift s: in C and C++, in Rust, and in Python.
_ON_BYTES = [
    ("p + q", "p + q", "p + q"),
    ("k - (p ^ q)", "k - (p ^ q)", "k - (p ^ q)"),
    ("p * k | q", "p * k | q", "p * k | q"),
    ("p << s | p >> (8 - s)", "p.rotate_left(s)", "p << s | p >> 8 - s"),
    ("p < q ? k : p", "if p < q { k } else { p }", "k if p < q else p"),
    ("p > q ? p - q : 0", "p.saturating_sub(q)", "max(p - q, 0)"),
    ("(signed char)p >> s", "(p as i8 >> s) as u8", "(p ^ 128) - 128 >> s"),
    ("q + __builtin_popcount(p)", "q + p.count_ones() as u8", "q + p.bit_count()"),
    ("p % (k | 1) ^ q", "p % (k | 1) ^ q", "p % (k | 1) ^ q"),
]
# Ways to write `g(p, q)`, whose value is VALUE.
_HELPERS = {
    "c": [
        "u8 g(u8 p, u8 q) { return VALUE; }",
        "static u8 own(const u8 *xs) { u8 p = xs[0], q = xs[1]; return VALUE; }\n"
        "u8 g(u8 p, u8 q) { u8 xs[] = {p, q}; return own(xs); }",
    ],
    "cpp": [
        "namespace { struct Pair { u8 p, q; u8 operator()() const { return VALUE; } }; }\n"
        'extern "C" u8 g(u8 p, u8 q) { return Pair{p, q}(); }',
        'extern "C" u8 g(u8 p, u8 q) { return [&, p](auto q) -> u8 { return VALUE; }(q); }',
        "template <typename T> static T own(const T &p, T &&q) { return VALUE; }\n"
        'extern "C" u8 g(u8 p, u8 q) { return own<u8>(p, u8(q)); }',
        'extern "C" u8 g(u8 p, u8 r) { u8 *xs = new u8[2]{r, p}; u8 q = xs[0]; delete[] xs; '
        "return VALUE; }",
    ],
    "rs": [
        '#[no_mangle] pub extern "C" fn g(p: u8, q: u8) -> u8 { VALUE }',
        '#[no_mangle] pub extern "C" fn g(p: u8, q: u8) -> u8 '
        "{ [q].iter().fold(p, |p, &q| VALUE) }",
        '#[no_mangle] pub extern "C" fn g(p: u8, q: u8) -> u8 '
        "{ match Some((p, q)) { Some((p, q)) => VALUE, None => 0 } }",
    ],
}
_IN_C = "typedef unsigned char u8;\n"
_CALLS = "g0(a, b)", "g1(g0(a, b), a)", "g0(g1(b, a), g0(a, K))", "g1(a, b) ^ g0(b, b)"


def _helper(draw, name, language):
    """Its text and its meaning."""
    numbers = {"k": draw.randint(1, 255), "s": draw.randint(1, 7)}
    in_c, in_rust, in_python = draw.choice(_ON_BYTES)
    value = in_rust if language == "rs" else in_c
    declared = (
        "let (k, s) = ({k}u8, {s}u32);" if language == "rs" else "enum {{ k = {k}, s = {s} }};"
    )
    text = draw.choice(_HELPERS[language]).replace(" g(", f" {name}(")
    if language == "rs":
        text = text.replace("VALUE", f"{{ {declared.format(**numbers)} {value} }}")
    else:
        text = f"{_IN_C}{declared.format(**numbers)}\n{text.replace('VALUE', value)}"
    return text + "\n", lambda p, q: eval(in_python, numbers | {"p": p, "q": q}) & 255


def _linked(draw, languages):
    """The first file calls a helper in each of two others, and needs a header and a macro."""
    main, constant, call = draw.choice(["c", "cpp"]), draw.getrandbits(8), draw.choice(_CALLS)
    files, names = {}, {"K": constant}
    for name in ("g0", "g1"):
        language = draw.choice(languages)
        files[f"{name}.{language}"], names[name] = _helper(draw, name, language)
    linked, linkage = list(files), 'extern "C" ' * (main == "cpp")
    files["helpers.h"] = f"{_IN_C}{linkage}u8 g0(u8, u8);\n{linkage}u8 g1(u8, u8);\n"
    text = f"#include <helpers.h>\nu8 f(u8 a, u8 b) {{ return {call}; }}\n"

    def options(path):
        for name, content in files.items():
            path.with_name(name).write_text(content)
        link = [path.with_name(name) for name in linked]
        return {"link": link, "include": [path.parent], "define": [f"K={constant}"]}

    def value(x):
        return eval(call, names | {"a": x & 255, "b": x >> 8})

    return Problem(f"f.{main}", text, "cfg", 16, 8, value, options=options, widths=[8])


def c_and_cpp_files(draw):
    return _linked(draw, ["c", "cpp", "cpp"])


def rust_files(draw):
    return _linked(draw, ["rs", "rs", "cpp"])


def _qsharp_returns(draw):
    text, meaning = returning_function(draw, functions=1)
    text += "\nfunction f(x : Int, y : Int) : (Int, Bool) { F0(x, y) }"
    return text, {"x.bits": 3, "y.bits": 2}, meaning


def _qsharp_structs(draw):
    """It also takes a constant array, and returns from a loop over that."""
    rows = [[draw.randint(0, 7), draw.randint(0, 9)] for _ in range(draw.randint(1, 3))]
    operator, test = draw.choice("+*"), draw.choice(["<", "==", ">"])
    step = draw.choice([
        f"new Point {{ ...p, Y = p.Y {operator} v }}",
        f"new Point {{ Y = p.Y {operator} v, X = p.X }}",
        f"Point(p.X, [p][0].Y {operator} v)",
    ])  # fmt: skip
    text = f"""struct Point {{ X : Int, Y : Int }}
function Moved(p : Point, v : Int) : Point {{ {step} }}
function f(rows : (Int, Int)[], p : Point) : (Int, Bool) {{
    mutable y = p.Y;
    for (u, v) in rows {{
        if p.X {test} u {{ return (y, false); }}
        set y = Moved(Point(p.X, y), v).Y;
    }}
    (y, true)
}}
"""

    def meaning(x, y):
        for u, v in rows:
            if eval(f"{x} {test} {u}"):
                return y, False
            y = eval(f"{y} {operator} {v}")
        return y, True

    return text, {"rows": rows, "p.X.bits": 3, "p.Y.bits": 2}, meaning


def qsharp_function(draw):
    text, params, meaning = draw.choice([_qsharp_returns, _qsharp_structs])(draw)

    def value(x):
        return pack([int(part) for part in meaning(*unpack(x, [3, 2]))], [64, 1])

    more = {"is_wide": True, "routes": ("word-opt,pebble", "word-opt,arith")}
    return Problem("f.qs", text, "cfg", 5, 65, value, options=lambda _: {"params": params}, **more)
