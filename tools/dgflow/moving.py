"""Pictures of meshes that move, and of peaks that blow up."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dgflow.command import new_figure
from dgflow.run import Run
from dgflow.snapshot import Array, Snapshot, share_mesh


def mesh_figure(snapshots: Sequence[Snapshot]) -> Figure:
    """The widths of the cells along each axis, at each time."""
    figure = new_figure(5 * len(snapshots[0].axes), 3.8)
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(snapshots)))
    for n, axes in enumerate(figure.subplots(1, len(snapshots[0].axes), squeeze=False)[0]):
        for snapshot, colour in zip(snapshots, colours, strict=True):
            faces, label = snapshot.axes[n].faces, f"t = {snapshot.time:.4g}"
            axes.stairs(np.diff(faces), faces, baseline=None, color=colour, label=label)
        axes.set(xlabel=snapshots[0].axes[n].name, yscale="log", title="width of the cells")
    axes.legend(fontsize="small")
    return figure


def draw_peak(axes: Axes, history: Mapping[str, Array], blowup_time: float) -> None:
    is_before = history["time"] < blowup_time
    left, peak = blowup_time - history["time"][is_before], history["max"][is_before]
    axes.loglog(left, peak, label="peak")
    axes.loglog(left, peak[-1] * left[-1] / left, "k--", linewidth=1, label="slope of 1 / (T - t)")
    axes.invert_xaxis()
    axes.set(xlabel=f"T - t, with T = {blowup_time:.7g}", title="peak against the time left")
    axes.legend()


def rescaled_profile(snapshot: Snapshot) -> tuple[Array, Array]:
    """The highest species along x, from its peak towards the farther wall. The density is over the
    peak, and the distance over that at which it has halved."""
    field = max(snapshot.species, key=lambda name: snapshot[name].max())
    centre, *across = snapshot.peak(field)
    faces = snapshot.axes[0].faces
    reach = max(faces[0] - centre, faces[-1] - centre, key=abs)
    distance = np.geomspace(np.diff(faces).min() / 20, abs(reach), 600)
    profile = snapshot.evaluate(centre + np.sign(reach) * distance, *across, field=field)
    profile /= snapshot[field].max()
    return distance / distance[np.argmax(np.append(profile[:-1] < 0.5, True))], profile


def draw_rescaled(axes: Axes, snapshots: Sequence[Snapshot]) -> None:
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(snapshots)))
    for snapshot, colour in zip(snapshots, colours, strict=True):
        peak = max(snapshot[name].max() for name in snapshot.species)
        axes.loglog(*rescaled_profile(snapshot), color=colour, label=f"peak {peak:.3g}")
    axes.set(xlim=(0.05, 1e3), ylim=(1e-9, 2))
    axes.set(xlabel="distance over the half width", title="density over the peak")
    axes.legend(fontsize="small")


def blowup_figure(run: Run, snapshots: Sequence[Snapshot]) -> Figure:
    figure = new_figure(10, 4.2)
    left, right = figure.subplots(1, 2)
    draw_peak(left, run.history, run.summary["blowup_time"])
    draw_rescaled(right, snapshots)
    return figure


def figures(run: Run, snapshots: Sequence[Snapshot]) -> dict[str, Figure]:
    """Those that the run calls for, by the name of their file."""
    found = {} if share_mesh(snapshots) else {"mesh.png": mesh_figure(snapshots)}
    if (run.folder / "summary.json").exists() and "blowup_time" in run.summary:
        found["blowup.png"] = blowup_figure(run, snapshots)
    return found
