"""The public surface is deliberate: what the package offers is what the manual lists."""

import re
from pathlib import Path

import qlsym as ql


def test_every_public_name_is_in_the_api_page():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(ql.__all__) - set(re.findall(r"`(\w+)[`(]", page)) == set()


def test_the_lazy_package_shows_its_names_to_introspection():
    assert set(ql.__all__) <= set(vars(ql)) & set(dir(ql))
    assert not hasattr(ql, "Nonesuch")
