"""The examples in the manual run, and its links lead somewhere."""

import re
import runpy

import pytest

import qpipe
from qpipe.passes import _BUILT_IN
from qpipe.pipelines.registry import PASSES
from support.compiled import Compiled
from support.outside import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPETS = {
    f"{page.stem}-{k}": code
    for page in PAGES
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("name", SNIPPETS)
def test_python_example(name, file, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    assert "assert" in SNIPPETS[name]
    runpy.run_path(str(file("example.py", SNIPPETS[name])))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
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


def test_every_pass_is_in_the_manual_and_the_api():
    manual = (ROOT / "docs/passes.md").read_text()
    for name in _BUILT_IN:
        assert f"**`{name}`**" in manual
        assert PASSES.find(name).__name__ in qpipe.passes.__all__


def test_the_summary_that_the_readme_shows(cli):
    outcome = cli("-p", "xag-opt,pebble=20,lower-qir", EXAMPLES / "qir/majority.ll")
    assert outcome.err in (ROOT / "README.md").read_text()


def test_the_public_names():
    """Programs rely on these, so none may ever go."""
    names = "Array CompileError Fixed Float16 Float32 Float64 Int InternalError Module Pipeline"
    names += " QpipeError Result UInt UndecidedError UsageError __version__ check compile"
    names += " compile_qsharp limits"
    assert set(qpipe.__all__) == {*names.split(), "decode", "load_plugin", "oracle", "read"}


def test_the_small_python_examples():
    basics = EXAMPLES / "python/basics.py"
    assert qpipe.compile(basics, "min-t=20", function="below").costs.helpers <= 20
    assert Compiled(basics, "word-opt", function="gcd")(54, 24) == 6
    pipeline = "approx{error=1e-3,low=0,high=1.5708}"
    assert Compiled(basics, pipeline, function="sine")(2**14) / 2**14 == pytest.approx(
        0.8415, abs=1e-3
    )
