"""The examples in the manual run, and its links lead somewhere."""

import re
import runpy
import shlex

import pytest

import qpipe
from qpipe.passes import _BUILT_IN
from qpipe.pipelines.registry import PASSES
from support.compiled import Compiled
from support.outside import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BRIDGED = "braket|cudaq|guppylang|pennylane|qrisp"  # scripts/check_bridges.py runs their examples
WITH_COMMANDS = [page for page in PAGES if "\n$ qpipe" in page.read_text()]


def name_of(page):
    return f"{page.parent.name}/{page.stem}" if page.parent != ROOT else page.stem


SNIPPETS = {
    f"{name_of(page)}-{k}": code
    for page in PAGES
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("name", SNIPPETS)
def test_python_example(name, file, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    assert "assert" in SNIPPETS[name]
    for package in re.findall(rf"(?m)^(?:from|import) ({BRIDGED})\b", SNIPPETS[name]):
        pytest.importorskip(package)
    runpy.run_path(str(file("example.py", SNIPPETS[name])))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    prose = re.sub(r"`[^`\n]*`", "", page.read_text())
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                h.lower().replace(" ", "-").replace("`", "").replace("'", "") for h in headings
            ]


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index.parent / path for path in re.findall(r"\]\((.*?)\)", index.read_text())}
    assert {*PAGES} - listed == {ROOT / "README.md", index}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_files_that_a_page_names_exist(page):
    folders = "benchmarks|examples|ir|kernels|passes|pipelines|scripts|src|tests"
    paths = re.findall(rf"`((?:{folders})/[\w./]*)`", page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_compile_that_is_followed(cli):
    listings = re.findall(
        r"```\n(  [^`]*)```", (ROOT / "docs/internals/one-compile.md").read_text()
    )
    printed = cli(EXAMPLES / "qir/majority.ll", "--print-after-all").err
    assert listings
    assert [listing for listing in listings if listing not in printed] == []


def test_every_pass_is_in_the_manual_and_the_api():
    manual = (ROOT / "docs/reference/passes.md").read_text()
    for name in _BUILT_IN:
        assert f"**`{name}`**" in manual
        assert PASSES.find(name).__name__ in qpipe.passes.__all__


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=name_of)
def test_commands_print_what_the_manual_shows(page, cli, tmp_path, monkeypatch):
    """A command that names a file of the reader's own is only parsed."""
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    for line, shown in re.findall(r"(?m)^\$ qpipe (.*)\n((?:(?!\$ |```).*\n)*)", page.read_text()):
        words = shlex.split(line, comments=True)
        if words[0] == "estimate":  # its figures go with the version of qdk
            continue
        outcome = cli(*words)
        if "cannot read the file" in outcome.err and not outcome.err.startswith("examples"):
            continue
        printed = [text.rstrip() for text in (outcome.err + outcome.out).splitlines()]
        assert outcome.status == 0, outcome.err
        assert [text for text in shown.splitlines() if text.rstrip() not in printed] == []


def test_the_page_of_options_is_current():
    script = runpy.run_path(str(ROOT / "scripts/make_options_page.py"))
    assert script["PAGE"].read_text() == script["page"]()


def test_the_small_python_examples():
    basics = EXAMPLES / "python/basics.py"
    assert qpipe.compile(basics, "min-t=20", function="below").costs.helpers <= 20
    assert Compiled(basics, "word-opt", function="gcd")(54, 24) == 6
    pipeline = "approx{error=1e-3,low=0,high=1.5708}"
    assert Compiled(basics, pipeline, function="sine")(2**14) / 2**14 == pytest.approx(
        0.8415, abs=1e-3
    )
