"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LINK = re.compile(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in LINK.findall(prose):
        text = (page.parent / file if file else page).read_text(encoding="utf-8")
        headings = [title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.MULTILINE)]
        assert not anchor or anchor in headings, f"{file}#{anchor}"


@pytest.mark.parametrize("name", ["README", "fitting", "circuits", "uncertainty", "datasheets", "optimizers"])
def test_python_examples_run(name, capsys):
    page = next(page for page in PAGES if page.stem == name)
    for example in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(example, {"__name__": __name__})
    printed = capsys.readouterr().out
    assert printed
    assert not re.search(r"\bnan\b|False", printed)
