"""Every text format gives the same function however an editor saved it."""

import codecs
import re
from functools import cache

import pytest

import qpipe
from qpipe.ir import formats
from qpipe.ir.formats.source import Source
from support.outside import ROOT, tool

SAMPLES = sorted((ROOT / "tests/samples").glob("*.*"))
ACCENTED = "a remark: größer, déjà"
SAVINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "accents": lambda text: text.replace("a remark", ACCENTED).encode(),
    "a legacy code page": lambda text: text.replace("a remark", ACCENTED).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "blank lines": lambda text: "\n" + re.sub(r"(?<!\\)\n", "\n \n\n", text),
    "blanks at the ends": lambda text: text.replace("\n", " \t\n"),
    "no final newline": str.rstrip,
}


@cache
def circuit(path):
    if compiler := {".c": "clang", ".cpp": "clang", ".rs": "rustc"}.get(path.suffix.lower()):
        tool(compiler)
    return qpipe.compile(path, "lower-qir", emit="qasm", check="off").to_bytes()


def test_each_text_format_has_a_sample():
    sampled = {formats.input_format(Source.open(path)).name for path in SAMPLES}
    readers = {name for name in formats.FORMATS.names() if formats.FORMATS.find(name).read}
    assert readers - sampled <= {"aig", "bc", "npy", "qasm2"}


@pytest.mark.parametrize(
    ("sample", "saving"),
    [
        pytest.param(path, saving, id=f"{path.name}-{saving}")
        for path in SAMPLES
        for saving in SAVINGS
        if path.suffix != ".qs" or saving in ("utf-16", "a legacy code page")  # qdk starts slowly
    ],
)
def test_encodings_and_white_space(sample, saving, file):
    assert circuit(file(sample.name, SAVINGS[saving](sample.read_text()))) == circuit(sample)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_an_upper_case_extension_and_spaces_in_the_path(sample, file, tmp_path):
    (tmp_path / "My Files (2)").mkdir()
    copy = file(f"My Files (2)/{sample.stem}{sample.suffix.upper()}", sample.read_bytes())
    assert circuit(copy) == circuit(sample)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_function_that_the_file_lacks_is_never_taken_for_another(sample):
    circuit(sample)
    with pytest.raises(qpipe.CompileError, match="subtractor"):
        qpipe.read(sample, function="subtractor")
