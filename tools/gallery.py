"""Runs the shipped inputs and draws the pictures of docs/gallery.md."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dgflow
from dgflow.diagram import draw_diagram_with_states, draw_modes
from dgflow.draw import draw_columns, draw_overview, draw_profiles
from dgflow.moving import blowup_figure

ROOT = Path(__file__).resolve().parent.parent
FOR_CLUSTERS = {"pks_large", "pks_3d_large"}
# These settle long before their end, so they are shown at times that grow geometrically.
SETTLING = (
    "attraction",
    "boson",
    "compact",
    "fermion",
    "porous",
    "saturation",
    "superlinear_sub",
    "first_passage",
    "ions",
    "neurons",
)
SETTLING_SNAPSHOTS = (0, 2, 8, 32, 256)
PKS_SNAPSHOTS = (0, 4, 20)  # the second has the highest peak


def draw_blowup() -> None:
    """A restart from peak to peak leaves a snapshot at each."""
    first = dgflow.solve(ROOT / "input/pks_blowup.opts", stop_at_max=1e2, snapshots=1)
    for peak in (1e4, 1e6, 1e8):
        run = dgflow.solve(restart=first, output=first.folder, stop_at_max=peak)
        print("pks_blowup", run, f"t = {run.summary['time']:.8f}")
    figure = blowup_figure(run, run.snapshots())
    distance = np.geomspace(0.05, 1e3)
    steady = (1 + (np.sqrt(2) - 1) * distance**2) ** -2
    figure.axes[1].loglog(distance, steady, "r:", label="the steady state of mass 8 pi")
    figure.axes[1].legend(fontsize="small")
    figure.savefig(ROOT / "docs/gallery/pks_blowup.png", dpi=70, metadata={"Software": None})


def draw_example(name: str) -> None:
    shown = (
        SETTLING_SNAPSHOTS if name.startswith(SETTLING) else PKS_SNAPSHOTS if name == "pks" else ()
    )
    run = dgflow.solve(ROOT / f"input/{name}.opts", snapshots=max(shown, default=None))
    chosen = [run.snapshot(index) for index in shown]
    figure = Figure(layout="compressed")
    if "bifurcations" in run.summary:
        draw_diagram_with_states(figure, run)
    elif "eigenvalues" in run.summary:
        draw_modes(figure, run.modes, run.final)
    elif "outflux" in run.series and not run.final.field_names:
        figure.set_size_inches(11, 4)
        draw_profiles(figure.add_subplot(1, 2, 1), chosen)
        draw_columns(figure.add_subplot(1, 2, 2), run.history, run.series["outflux"], "outflux")
    else:
        draw_overview(figure, chosen or run.snapshots(at_most=5))
    figure.savefig(ROOT / f"docs/gallery/{name}.png", dpi=70, metadata={"Software": None})
    print(name, run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all that one core can run")
    shipped = {path.stem for path in ROOT.glob("input/*.opts")}
    for name in parser.parse_args().names or sorted(shipped - FOR_CLUSTERS):
        if name == "pks_blowup":
            draw_blowup()
        else:
            draw_example(name)


if __name__ == "__main__":
    main()
