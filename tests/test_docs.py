import re
from functools import reduce

import pytest
from helpers import ROOT

import daskcov
from daskcov.options import OPTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_reference_names_every_function_option_and_variable(study):
    text, result = (ROOT / "docs/reference.md").read_text(), study.screen()
    names = {*daskcov.__all__, *OPTIONS, *result.variables, *result.attrs} - {"__version__"}
    assert {name for name in names if not re.search(rf"`{name}\b", text) and "_left_out_" not in name} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_names_lead_somewhere(page):
    text = page.read_text()
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text)):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            assert anchor in [
                re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))
                for title in re.findall(r"(?m)^#+ (.*)", path.read_text())
            ]
    assert all(reduce(getattr, name.split("."), daskcov) for name in re.findall(r"(?<![\w/])daskcov\.([\w.]*\w)", text))
