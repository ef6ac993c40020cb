"""Draws the pictures of a run into its output folder."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from dgflow import diagram, draw, moving
from dgflow.command import new_figure, run_command, save_figure
from dgflow.run import Run, load
from dgflow.snapshot import Snapshot


def profile_figure(snapshots: Sequence[Snapshot]) -> Figure:
    figure = new_figure(7, 4.5)
    draw.draw_profiles(figure.subplots(), snapshots)
    return figure


def panel_figure(snapshots: Sequence[Snapshot], size: float = 3.0) -> Figure:
    """One picture per time, and in 2D per species."""
    is_flat = len(snapshots[0].axes) == 1
    fields = snapshots[0].species[:1] if is_flat else snapshots[0].species
    columns = min(3, len(snapshots) * len(fields)) if len(fields) == 1 else max(2, len(snapshots))
    rows = -(-len(snapshots) * len(fields) // columns)
    figure = new_figure(1.2 * size * columns, size * rows)
    for n, (field, snapshot) in enumerate((f, s) for f in fields for s in snapshots):
        axes = figure.add_subplot(rows, columns, n + 1)
        if is_flat:
            draw.draw_profiles(axes, [snapshot])
        else:
            figure.colorbar(draw.draw_heat_map(axes, snapshot, field), shrink=0.8)
    return figure


def slice_figure(snapshot: Snapshot) -> Figure:
    """For each species of a 3D state, the three sections through its peak and the projections."""
    figure = new_figure(12, 6.6 * len(snapshot.species))
    rows = figure.subplots(2 * len(snapshot.species), 3)
    for n, field in enumerate(snapshot.species):
        for column, (axis, at) in enumerate(zip(snapshot.axes, snapshot.peak(field), strict=True)):
            views = snapshot.section(axis.name, at), snapshot.projection(axis.name)
            for axes, view in zip(rows[2 * n : 2 * n + 2, column], views, strict=True):
                figure.colorbar(draw.draw_heat_map(axes, view, field), shrink=0.8)
                axes.set(xlabel=view.axes[0].name, ylabel=view.axes[1].name)
    return figure


def history_figure(run: Run, window: tuple[float, float] | None) -> Figure:
    has_energy = np.isfinite(run.history["energy"]).all()
    figure = new_figure(12 if has_energy else 5, 3.6)
    axes = figure.subplots(1, 3 if has_energy else 1, squeeze=False)[0]
    draw.draw_mass(axes[0], run.history)
    if has_energy:
        draw.draw_energy(axes[1], run.history)
        draw.draw_decay(axes[2], run.history, window)
    for panel in axes:
        panel.ticklabel_format(axis="x", scilimits=(-2, 4))
    return figure


def series_figure(run: Run) -> Figure:
    figure = new_figure(5.5 * len(run.series), 3.8)
    for n, (title, names) in enumerate(run.series.items()):
        draw.draw_columns(figure.add_subplot(1, len(run.series), n + 1), run.history, names, title)
    return figure


def field_figure(snapshots: Sequence[Snapshot]) -> Figure:
    figure = new_figure(7, 4)
    draw.draw_overview(figure, snapshots)
    return figure


def animate(snapshots: Sequence[Snapshot], path: Path) -> None:
    """All frames share one scale."""
    species, is_flat = snapshots[0].species, len(snapshots[0].axes) == 1
    top = max(snapshot[field].max() for snapshot in snapshots for field in species) or 1
    count = 1 if is_flat else len(species)
    figure = Figure(figsize=(5.5 * count, 4.4))
    panels = figure.subplots(1, count, squeeze=False)[0]
    writer = PillowWriter(fps=8)
    with writer.saving(figure, path, dpi=80):
        for snapshot in snapshots:
            for axes, field in zip(panels, species, strict=False):
                axes.clear()
                if is_flat:
                    draw.draw_profiles(axes, [snapshot])
                    axes.set_ylim(-0.03 * top, 1.05 * top)
                else:
                    image = draw.draw_heat_map(axes, snapshot, field, top)
                    if snapshot is snapshots[0]:
                        figure.colorbar(image)
            writer.grab_frame()
    print(f"wrote {path}")


def is_at_rest(run: Run) -> bool:
    """Whether Newton's method has run without any steps in time."""
    return run.final.options.get("solve") == "steady" and np.ptp(run.history["time"]) == 0


def plot_stability(run: Run, quantity: str | None, output: Path) -> None:
    if (run.folder / "modes.h5").exists():
        diagram.draw_modes(figure := new_figure(1, 1), run.modes, run.final)
        save_figure(figure, output / "modes.png")
    if (run.folder / "branch.csv").exists():
        diagram.draw_diagram_with_states(figure := new_figure(1, 1), run, quantity)
        save_figure(figure, output / "diagram.png")


def plot(arguments: argparse.Namespace) -> None:
    run = load(arguments.folder)
    output = arguments.output or run.folder
    output.mkdir(parents=True, exist_ok=True)
    plot_stability(run, arguments.quantity, output)
    is_continued = (run.folder / "branch.csv").exists()  # then the snapshots are no series in time
    some = [run.final] if is_continued else run.snapshots(at_most=6) or [run.final]
    if len(some) > 1 and not arguments.no_animation:
        animate(draw.in_plane(run.snapshots(at_most=100)), output / "animation.gif")
    if (run.folder / "history.csv").exists() and not is_at_rest(run):
        save_figure(history_figure(run, arguments.fit), output / "history.png")
        if run.series:
            save_figure(series_figure(run), output / "series.png")
    if run.final.field_names:
        save_figure(field_figure(some), output / "fields.png")
    for name, figure in moving.figures(run, some).items():
        save_figure(figure, output / name)
    save_figure(profile_figure(some), output / "profiles.png")
    if len(run.final.axes) > 1:
        save_figure(panel_figure(draw.in_plane([run.final]), size=5), output / "heatmap.png")
    if len(run.final.axes) > 2:
        save_figure(slice_figure(run.final), output / "slices.png")
    save_figure(panel_figure(draw.in_plane(some)), output / "panel.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, help="another folder for the pictures")
    parser.add_argument(
        "--fit", type=float, nargs=2, metavar=("T0", "T1"), help="the times of the decay fit"
    )
    parser.add_argument("--quantity", help="the column of branch.csv that the diagram shows")
    parser.add_argument("--no-animation", action="store_true")
    run_command(parser, plot)
