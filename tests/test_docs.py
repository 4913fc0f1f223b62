"""The examples in the manual run, and its links lead somewhere."""

import re
import runpy

import pytest

import qpipe
from qpipe.passes import _BUILT_IN
from qpipe.pipelines.registry import PASSES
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
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_pass_is_in_the_manual_and_the_api():
    manual = (ROOT / "docs/passes.md").read_text()
    for name in _BUILT_IN:
        assert f"**`{name}`**" in manual
        assert PASSES.find(name).__name__ in qpipe.passes.__all__


def test_the_summary_that_the_readme_shows(cli):
    outcome = cli("-p", "xag-opt,pebble=20,lower-qir", EXAMPLES / "qir/majority.ll")
    assert outcome.err in (ROOT / "README.md").read_text()
