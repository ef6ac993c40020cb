import re
from pathlib import Path

import pytest

from harness import INPUTS, ROOT, run_blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tutorial_runs(solver):
    run_blocks((ROOT / "docs/tutorial.md").read_text())
    assert Path("swarm.out/panel.png").exists()


def test_the_readme_runs(solver):
    run_blocks((ROOT / "README.md").read_text())
    assert Path("density.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", INPUTS)
def test_the_gallery_shows_every_input_as_it_is(name):
    gallery = (ROOT / "docs/gallery.md").read_text()
    shown = re.search(rf"(?s)`{name}`\n\n```math\n.*?```opts\n(.*?)```", gallery)
    assert shown and shown[1] == (ROOT / f"input/{name}.opts").read_text()
