"""Draws bifurcation diagrams and modes."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dgflow import draw
from dgflow.errors import DgflowError
from dgflow.snapshot import Snapshot
from dgflow.steady import Branch, Mode

if TYPE_CHECKING:
    from dgflow.run import Run

MARKERS = {"fold": "o", "branch": "s", "hopf": "^"}
NAMES = {"fold": "fold", "branch": "branch point", "hopf": "Hopf point"}
STABILITY = (("-", "stable"), ("--", "unstable"))
FIXED_COLUMNS = 6  # of branch.csv, before the integrals
MOST_PANELS = 6


def draw_branch(axes: Axes, branch: Branch, quantity: str, colour: str) -> None:
    """A piece between two points is stable if both are. It is dotted if a count is missing."""
    counts = np.maximum(branch["unstable"][:-1], branch["unstable"][1:])
    styles = [":" if np.isnan(count) else "--" if count else "-" for count in counts]
    start = 0
    for style, pieces in groupby(styles):
        rows = slice(start, start + len(list(pieces)) + 1)
        axes.plot(branch["parameter"][rows], branch[quantity][rows], style, color=colour)
        start = rows.stop - 1


def default_quantity(branches: Sequence[Branch]) -> str:
    """The first integral, which the user has probably defined as the order parameter."""
    names = list(branches[0])
    return names[FIXED_COLUMNS] if len(names) > FIXED_COLUMNS else "max"


def draw_diagram(axes: Axes, run: "Run", quantity: str | None = None) -> None:
    branches = run.branches
    quantity = quantity or default_quantity(branches)
    if quantity not in branches[0]:
        raise DgflowError(f"{quantity} is no column. Choose from {', '.join(branches[0])}.")
    for n, branch in enumerate(branches):
        draw_branch(axes, branch, quantity, f"C{n}")
    heights = np.concatenate([branch[quantity] for branch in branches])
    for n, point in enumerate(run.bifurcations):
        place = point["parameter"], heights[point["row"]]
        axes.plot(*place, MARKERS[point["kind"]], color="black", markerfacecolor="white")
        axes.annotate(str(n + 1), place, xytext=(4, 6), textcoords="offset points")
    kinds = dict.fromkeys(point["kind"] for point in run.bifurcations)
    legend = [Line2D([], [], color="black", ls=ls, label=label) for ls, label in STABILITY]
    legend += [
        Line2D([], [], color="black", ls="", marker=MARKERS[k], mfc="white", label=NAMES[k])
        for k in kinds
    ]
    axes.legend(handles=legend, fontsize="small")
    axes.set(xlabel=run.final.options.get("continue", "parameter"), ylabel=quantity)


def draw_state(axes: Axes, state: Snapshot, title: str) -> None:
    if len(state.axes) > 1:
        image = draw.draw_heat_map(axes, draw.in_plane([state])[0], state.species[0])
        axes.figure.colorbar(image, shrink=0.8)
    else:
        x = state.axes[0].nodes
        for field in state.species:
            axes.plot(x, state[field], label=field)
        axes.set_ylim(0, 1.15 * max(state[field].max() for field in state.species) or 1)
        if len(state.species) > 1:
            axes.legend(fontsize="small")
    axes.set_title(title, fontsize="medium")


def chosen_states(run: "Run") -> list[tuple[str, Snapshot]]:
    """The special points that have a snapshot, and then the last state if there is room."""
    name = run.final.options.get("continue", "parameter")
    points: list[tuple[int, dict[str, Any]]] = list(enumerate(run.bifurcations, 1))
    states = [
        (f"{n}: {NAMES[p['kind']]}, {name} = {p['parameter']:.6g}", run.snapshot(p["snapshot"]))
        for n, p in [(n, p) for n, p in points if "snapshot" in p][:MOST_PANELS]
    ]
    last = f"last state, {name} = {run.branches[-1]['parameter'][-1]:.6g}"
    return states if len(states) in (4, MOST_PANELS) else [*states, (last, run.final)]


def draw_diagram_with_states(figure: Figure, run: "Run", quantity: str | None = None) -> None:
    states = chosen_states(run)
    rows = min(2, len(states))
    columns = -(-len(states) // rows)
    figure.set_size_inches(6 + 3.2 * columns, 4.8)
    grid = figure.add_gridspec(rows, 1 + columns, width_ratios=[1.9, *[1] * columns])
    draw_diagram(figure.add_subplot(grid[:, 0]), run, quantity)
    for n, (title, state) in enumerate(states):
        draw_state(figure.add_subplot(grid[n // columns, 1 + n % columns]), state, title)


def draw_mode(axes: Axes, mode: Mode) -> None:
    """A line shows the imaginary part dashed. A picture shows the real part of its largest
    component, and a 3D mode is cut through its peak."""
    real = mode.real
    if len(real.axes) == 1:
        for n, field in enumerate(real.fields):
            axes.plot(real.axes[0].nodes, real[field], color=f"C{n}", label=field)
            if mode.rate.imag:
                axes.plot(real.axes[0].nodes, mode.imaginary[field], "--", color=f"C{n}")
        if len(real.fields) > 1:
            axes.legend(fontsize="small")
    else:
        field = max(real.fields, key=lambda name: float(real[name].max()))
        plane = real.section("z", real.peak(field)[2]) if len(real.axes) > 2 else real
        image = draw.draw_heat_map(axes, plane, field)
        image.set(cmap="RdBu_r", clim=(-1, 1))
    frequency = f" {mode.rate.imag:+.5g} i" if mode.rate.imag else ""
    axes.set_title(f"rate {mode.rate.real:.5g}{frequency}", fontsize="medium")


def draw_modes(figure: Figure, modes: Sequence[Mode], state: Snapshot) -> None:
    """The state and its leading modes, without the conjugates."""
    shown = [mode for mode in modes if mode.rate.imag >= 0][: 2 * MOST_PANELS - 1]
    columns = min(1 + len(shown), 4 if len(shown) > MOST_PANELS - 1 or len(shown) == 3 else 3)
    rows = -(-(1 + len(shown)) // columns)
    figure.set_size_inches(3.6 * columns, 2.8 * rows)
    draw_state(figure.add_subplot(rows, columns, 1), state, "the state")
    for n, mode in enumerate(shown, 2):
        draw_mode(figure.add_subplot(rows, columns, n), mode)
