"""The kernels' files are compiled many to a unit, where they share one unnamed namespace.

A private name of one file would silently hide or overload the same name in the files after it.
"""

import ast
import re
from itertools import permutations
from pathlib import Path

KERNELS = Path(__file__).parents[2] / "kernels"
_PRIVATE = re.compile(r"^namespace \{$(.*?)^\}  // namespace$", re.MULTILINE | re.DOTALL)
_IDLE = re.compile(
    r"""//.*|^#.*|"(?:\\.|[^"\\])*"|^(?:namespace .*|template <.*>)$""", re.MULTILINE
)
_INNERMOST = re.compile(r"\([^(){}]*\)|\{[^(){}]*\}")
_KEYWORDS = {"const", "noexcept", "static_assert", "decltype", "alignas"}


def declared(text):
    """The names at the level of a namespace."""
    text = re.sub(r"^\}  // namespace.*", "", text, flags=re.MULTILINE)
    text = re.sub(r"^enum (?!class)[^{]*\{(.*?)\}", r"\1;", _IDLE.sub("", text), flags=re.MULTILINE)
    while _INNERMOST.search(text):
        text = _INNERMOST.sub("@", text)
    text = re.sub(r"=[^,;]*", "=", re.sub(r"<[^=;@]*>|(?<!:):(?!:)[^@;]*", " ", text))
    return set(re.findall(r"(?<![:\w])([A-Za-z_]\w*) *[@=,;]", text)) - _KEYWORDS


def unit_of(path):
    setup = (KERNELS.parent / "setup.py").read_text()
    listed = re.search(r"^UNITS = (.*)", setup, re.MULTILINE)[1].replace("BINDINGS", "'python'")
    folder = path.parent.name
    return next((unit for unit in ast.literal_eval(listed) if folder in unit), (folder,))


class Source:
    def __init__(self, path):
        text = path.read_text()
        self.name, self.unit = path.name, unit_of(path)
        self.namespace = "".join(re.findall(r"^namespace (qpipe\S*)", text, re.MULTILINE))
        self.declared, self.private = declared(text), declared("".join(_PRIVATE.findall(text)))
        self.words = set(re.findall(r"(?<![\w.:])\w+", _IDLE.sub("", text)))


def test_each_sort_of_declaration_is_seen():
    text = """
constexpr int kOne = 1, kTwo = kOther + 1;  // kNot = 3
enum Colour : char { kRed, kBlue };
using Pairs = std::vector<std::pair<int, int>>;
class Box : public Base {
  int inner = 0;
};
template <typename T>
std::pair<T, T> both(const T& each) { return {each, each}; }
int Box::member() const { return 0; }
"""
    assert declared(text) == {"kOne", "kTwo", "kRed", "kBlue", "Pairs", "Box", "both"}


def test_no_file_can_take_a_private_name_of_another_for_the_one_that_it_means():
    public = set().union(*(declared(path.read_text()) for path in KERNELS.glob("*/*.hpp")))
    files = [Source(path) for path in KERNELS.glob("*/*.cpp")]
    assert sum(len(file.private) for file in files) > 100
    clashes = []
    for owner, other in permutations(files, 2):
        if owner.unit == other.unit and other.namespace.startswith(owner.namespace):
            is_nested = other.namespace != owner.namespace  # then its own names come first
            meant = public - other.declared if is_nested else public | other.declared
            names = owner.private & other.words & meant
            clashes += [f"{name} of {owner.name} reaches {other.name}" for name in names]
    assert not clashes, "\n".join(sorted(clashes))
