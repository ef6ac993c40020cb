"""An output folder."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dgflow.errors import DgflowError
from dgflow.snapshot import Array, Snapshot, read_snapshot, share_mesh
from dgflow.steady import Branch, Mode, read_branches, read_modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run:
    """Files are read when they are first asked for, so a run may still be going."""

    folder: Path

    def __fspath__(self) -> str:
        """So a run can be given where a folder is expected, as in solve(restart=run)."""
        return str(self.folder)

    def __repr__(self) -> str:
        if not (self.folder / "summary.json").exists():
            return f"<dgflow.Run in {self.folder}, which has not ended>"
        summary = self.summary
        parts = [f"{summary['status']} at t = {summary['time']:.6g}", f"{summary['steps']} steps"]
        parts += [
            f"{key} {summary[key]:.6g}" for key in ("mass", "max") if summary.get(key) is not None
        ]
        if count := len(summary.get("warnings", [])):
            parts.append(f"{count} warning{'s' * (count > 1)}")
        return f"<dgflow.Run {', '.join(parts)}, in {self.folder}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))

    @cached_property
    def history(self) -> dict[str, Array]:
        header, *rows = (self.folder / "history.csv").read_text().splitlines()
        columns = np.array([row.split(",") for row in rows], dtype=float).T
        return dict(zip(header.split(","), columns, strict=True))

    @property
    def series(self) -> dict[str, list[str]]:
        """The columns of the history that belong to open walls and to integrals, by topic."""
        columns = list(self.history)
        outfluxes = [name for name in columns if "outflux_" in name and self.history[name].any()]
        integrals = [name for name in columns if f"integral_{name}" in self.final.options]
        return {
            title: names
            for title, names in (("outflux", outfluxes), ("integrals", integrals))
            if names
        }

    @cached_property
    def branches(self) -> list[Branch]:
        """Of a continuation: for each branch, the columns of branch.csv as arrays."""
        return read_branches(self.folder / "branch.csv")

    @property
    def bifurcations(self) -> list[dict[str, Any]]:
        """The special points of a continuation that has ended."""
        has_ended = (self.folder / "summary.json").exists()
        return self.summary.get("bifurcations", []) if has_ended else []

    @cached_property
    def modes(self) -> list[Mode]:
        return read_modes(self.folder / "modes.h5")

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        if "eigenvalues" not in self.summary:
            raise DgflowError(f"{self.folder} holds no eigenvalues. Run with -eigenvalues.")
        return np.array([complex(*pair) for pair in self.summary["eigenvalues"]], dtype=complex)

    @cached_property
    def snapshot_paths(self) -> list[Path]:
        return sorted(self.folder.glob("snapshot_*.h5"), key=lambda p: (len(p.name), p.name))

    def snapshot(self, index: int) -> Snapshot:
        return read_snapshot(self.snapshot_paths[index])

    def snapshots(self, at_most: int | None = None) -> list[Snapshot]:
        """All of them, or an even choice that includes the first and the last."""
        count = len(self.snapshot_paths)
        chosen = np.linspace(0, count - 1, min(count, at_most or count)).round()
        return [self.snapshot(int(index)) for index in chosen]

    @cached_property
    def final(self) -> Snapshot:
        """The latest state that is stored."""
        paths = [*self.folder.glob("checkpoint.h5"), *self.snapshot_paths[-1:]]
        if not paths:
            raise DgflowError(f"{self.folder} holds no state yet. Wait for a snapshot.")
        return max(map(read_snapshot, paths), key=lambda snapshot: snapshot.time)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draws the density at some times, or the diagram of a continuation, into a figure of
        pyplot, and saves it if given a path."""
        from matplotlib import pyplot

        from dgflow.diagram import draw_diagram_with_states
        from dgflow.draw import draw_overview

        figure = pyplot.figure(layout="compressed")
        if (self.folder / "branch.csv").exists():
            draw_diagram_with_states(figure, self)
        else:
            draw_overview(figure, self.snapshots(at_most=6) or [self.final])
        if path:
            figure.savefig(path)
            pyplot.close(figure)
        return figure

    def to_xarray(self) -> Any:
        """All snapshots as one xarray.Dataset with a time axis. If the mesh has moved, its
        dimensions are `node_x`, ..., and the positions and weights depend on the time too."""
        import xarray

        snapshots = self.snapshots() or [self.final]
        sets = [snapshot.to_xarray() for snapshot in snapshots]
        if share_mesh(snapshots):
            return xarray.concat(sets, "time", coords="minimal", compat="override", join="override")
        numbered = {axis.name: f"node_{axis.name}" for axis in snapshots[0].axes}
        return xarray.concat([s.swap_dims(numbered) for s in sets], "time", coords="all")


def load(folder: str | Path) -> Run:
    if not (Path(folder) / "resolved.opts").is_file():
        raise DgflowError(f"{folder} is no output folder of dgflow. Give one, such as pks.out.")
    return Run(Path(folder))
