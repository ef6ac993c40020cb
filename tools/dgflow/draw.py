"""The parts that pictures are made of. Each draws into Matplotlib axes that it is given."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from dgflow.decay import fit_decay, fit_dissipation
from dgflow.snapshot import Array, Snapshot

LINE_STYLES = ("-", "--", ":", "-.")


def in_plane(snapshots: Sequence[Snapshot]) -> Sequence[Snapshot]:
    """3D states are cut across z, through the last peak."""
    if len(snapshots[-1].axes) < 3:
        return snapshots
    height = snapshots[-1].peak()[2]
    return [snapshot.section("z", height) for snapshot in snapshots]


def draw_heat_map(
    axes: Axes, snapshot: Snapshot, field: str, top: float | None = None
) -> AxesImage:
    """The colours run from 0 to `top`, or to the largest nodal value. They are logarithmic if the
    peak is only a few pixels wide, and span the range of a field of either sign."""
    x, y = snapshot.axes
    pixels, peak = snapshot.resample(500, field)[1], snapshot[field].max()
    is_signed = field in snapshot.field_names
    is_narrow = pixels.max() > 0 and np.count_nonzero(pixels > peak / 10) < 50
    is_spike = not top and not is_signed and is_narrow
    lowest = 0.0
    if is_signed:  # A constant field gets a range that hides its rounding.
        lowest = snapshot[field].min()
        top = max(peak, lowest + 1e-3 * abs(lowest) * (peak - lowest < 1e-12 * abs(lowest)))
    least = 1e-7 * pixels.max()
    image = axes.imshow(
        np.maximum(pixels, least) if is_spike else pixels,
        origin="lower",
        extent=(x.nodes[0], x.nodes[-1], y.nodes[0], y.nodes[-1]),
        aspect="equal" if 0.2 < np.ptp(x.nodes) / np.ptp(y.nodes) < 5 else "auto",
        cmap="viridis" if is_signed else "magma",
        norm=LogNorm(least, peak)
        if is_spike
        else Normalize(lowest, top if is_signed else top or peak or 1),
    )
    axes.set_title(
        f"{field} at t = {snapshot.time:.4g}{snapshot.view}",
        fontsize="medium" if snapshot.view else None,
    )
    return image


def draw_profiles(axes: Axes, snapshots: Sequence[Snapshot], of_field: str | None = None) -> None:
    """Colour tells the time and line style the species. The line along x meets the last peak."""
    last = snapshots[-1]
    along = last.axes[0]
    even = np.linspace(along.nodes[0], along.nodes[-1], 1500)
    cut = last.peak()[1:]
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(snapshots)))
    for snapshot, colour in zip(snapshots, colours, strict=True):
        x = np.union1d(even, snapshot.axes[0].nodes_from_inside())
        for n, field in enumerate([of_field] if of_field else snapshot.species):
            label = f"t = {snapshot.time:.4g}" if n == 0 else None
            if snapshot is last and len(last.species) > 1 and not of_field:
                label = f"{field}, t = {snapshot.time:.4g}"
            values = snapshot.evaluate(x, *cut, field=field)
            axes.plot(x, values, LINE_STYLES[n % len(LINE_STYLES)], color=colour, label=label)
    place = ", ".join(f"{a.name} = {at:.3g}" for a, at in zip(last.axes[1:], cut, strict=True))
    axes.set(
        xlabel="r" if "radial" in last.options else "x",
        title=f"{of_field or 'density'} at {place}" if place else of_field or "density",
    )
    axes.legend(fontsize="small", loc="upper right")


def draw_overview(figure: Figure, snapshots: Sequence[Snapshot]) -> None:
    """In 1D all profiles in one picture, otherwise the first, a middle and the last state."""
    if len(snapshots[0].axes) == 1:
        shown = [None, *snapshots[0].field_names]
        figure.set_size_inches(2 + 5 * len(shown), 4)
        for axes, field in zip(
            figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True
        ):
            draw_profiles(axes, snapshots, field)
        return
    chosen = [snapshots[n] for n in sorted({0, (len(snapshots) - 1) // 2, len(snapshots) - 1})]
    chosen, species = list(in_plane(chosen)), chosen[0].species + chosen[0].field_names
    figure.set_size_inches(3.6 * len(chosen), 3 * len(species))
    for row, field in zip(
        figure.subplots(len(species), len(chosen), squeeze=False), species, strict=True
    ):
        for axes, snapshot in zip(row, chosen, strict=True):
            figure.colorbar(draw_heat_map(axes, snapshot, field), shrink=0.8)


def draw_mass(axes: Axes, history: Mapping[str, Array]) -> None:
    for name, mass in history.items():
        if name == "mass" or name.endswith("_mass"):
            axes.plot(history["time"], mass - mass[0], label=f"{name}, from {mass[0]:.6g}")
    axes.set(xlabel="t", title="change of mass")
    axes.legend(fontsize="small")


def draw_columns(
    axes: Axes, history: Mapping[str, Array], names: Sequence[str], title: str
) -> None:
    for name in names:
        axes.plot(history["time"], history[name], label=name)
    axes.set(xlabel="t", title=title)
    axes.legend(fontsize="small")


def draw_energy(axes: Axes, history: Mapping[str, Array]) -> None:
    axes.plot(history["time"], history["energy"], label="energy")
    axes.set(xlabel="t", title="energy")
    axes.legend()


def draw_decay(
    axes: Axes, history: Mapping[str, Array], window: tuple[float, float] | None = None
) -> None:
    excess = history["energy"] - history["energy"][-1]
    axes.set(xlabel="t", title="energy above its last value")
    if not np.any(excess > 0):
        return
    axes.semilogy(
        history["time"], np.where(excess > 0, excess, np.nan), label="energy - last value"
    )
    fit = fit_decay(history, window)
    if not fit and (fit := fit_dissipation(history)):
        axes.semilogy(history["time"], history["dissipation"], label="dissipation")
    if fit:
        ends = np.array([fit.start, fit.end])
        line = fit.amplitude * np.exp(-fit.rate * (ends - fit.start))
        axes.semilogy(ends, line, "k--", label=f"decay rate {fit.rate:.3g}")
    axes.legend()
