"""The sections of docs/verification.md. Every number in them is one that a test has checked."""

import fcntl
import re

from matplotlib.figure import Figure

from harness import ROOT

PAGE = ROOT / "docs/verification.md"


class Section:
    def __init__(self, publishes):
        self.publishes = publishes
        self.title, self.lines, self.pictures = None, [], []

    def begin(self, title, text, *columns):
        columns = columns or ("claim", "measured", "accepted")
        self.title = title
        self.lines = [text, "", f"| {' | '.join(columns)} |", "|" + " --- |" * len(columns)]

    def row(self, *entries):
        self.lines.append(f"| {' | '.join(map(str, entries))} |")

    def check(self, claim, value, low, high):
        holds = low <= value <= high
        accepted = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        self.row(claim, f"{value:.6g}" + ("" if holds else " **fails**"), accepted)
        assert holds, f"{claim}: {value} is not {accepted}"

    def figure(self, name, panels):
        figure = Figure(figsize=(4.2 * panels, 3.3), layout="constrained")
        self.pictures.append((name, figure))
        return figure.subplots(1, panels)

    def publish(self):
        if not (self.publishes and self.title):
            return
        text = f"## {self.title}\n\n" + "\n".join(self.lines) + "\n"
        for name, figure in self.pictures:
            figure.savefig(PAGE.parent / f"figures/{name}.png", dpi=75, metadata={"Software": None})
            text += f"\n![{self.title}](figures/{name}.png)\n"
        with PAGE.open("r+") as page:
            fcntl.flock(page, fcntl.LOCK_EX)  # Several workers write to it.
            parts = [part.strip() + "\n" for part in re.split(r"(?m)^(?=## )", page.read())]
            titles = [part.splitlines()[0] for part in parts]
            at = titles.index(f"## {self.title}") if f"## {self.title}" in titles else len(parts)
            parts[at : at + 1] = [text]
            page.seek(0)
            page.write("\n".join(parts))
            page.truncate()
