import os
import re
import sys
from pathlib import Path

import pytest

import dgflow
from harness import BUILD, INPUTS, ROOT, distance, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tutorial_runs(solver):
    """Its SDE, dX = -X dt + b dW, has the stationary variance b^2 / 2."""
    text = (ROOT / "docs/tutorial.md").read_text()
    path = f"{BUILD}:{Path(sys.executable).parent}:{os.environ['PATH']}"
    Path("input").symlink_to(ROOT / "input")
    for language, block in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", text):
        Path("block").write_text(block)
        shell(
            f"{sys.executable if language == 'python' else 'bash -e'} block",
            env=os.environ | {"PATH": path},
        )
    assert Path("swarm.out/panel.png").exists()
    assert distance(dgflow.load("sde.out").summary["second_moment"], 0.8**2 / 2) <= 1e-4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_gallery_lists_every_input():
    gallery = (ROOT / "docs/gallery.md").read_text()
    assert [name for name in INPUTS if f"`{name}`" not in gallery] == []
