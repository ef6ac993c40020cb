"""One state of a run, as the piecewise polynomial that it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from dgflow.errors import DgflowError

Array = NDArray[np.float64]
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Axis:
    """The Lobatto nodes along one axis. Every inner face appears twice."""

    name: str
    degree: int
    nodes: Array
    weights: Array

    @property
    def faces(self) -> Array:
        return np.append(self.nodes[:: self.degree + 1], self.nodes[-1])

    @property
    def cells(self) -> int:
        return len(self.nodes) // (self.degree + 1)

    def stencil(self, points: Array, hints: Array) -> tuple[NDArray[np.intp], Array]:
        """The nodes of the cell that holds each hint, and their Lagrange weights at the point.

        The weights are NaN outside the domain.
        """
        faces, count = self.faces, self.degree + 1
        cell = np.clip(np.searchsorted(faces, hints, side="right") - 1, 0, self.cells - 1)
        index = cell[..., None] * count + np.arange(count)
        nodes = self.nodes[index]
        weights = np.ones(index.shape)
        for s in range(count):
            for r in set(range(count)) - {s}:
                weights[..., s] *= (points - nodes[..., r]) / (nodes[..., s] - nodes[..., r])
        slack = 1e-13 * (faces[-1] - faces[0])
        weights[(points < faces[0] - slack) | (points > faces[-1] + slack)] = np.nan
        return index, weights

    def nodes_from_inside(self) -> Array:
        """Each node, moved a little towards the centre of its cell."""
        centres = np.repeat((self.faces[1:] + self.faces[:-1]) / 2, self.degree + 1)
        return self.nodes + 1e-7 * (centres - self.nodes)


@dataclass(frozen=True)
class Snapshot:
    """`axes` starts with x, and a field is indexed [z, y, x]. `field=None` is the first species."""

    time: float
    axes: tuple[Axis, ...]
    species: tuple[str, ...]
    fields: dict[str, Array]
    options: dict[str, Any]
    view: str = ""  # how a section or a projection was taken

    def __repr__(self) -> str:
        cells = " x ".join(str(axis.cells) for axis in self.axes)
        mesh = f"{cells} cells of degree {self.axes[0].degree}"
        return f"<dgflow.Snapshot of {', '.join(self.species)} at t = {self.time:.6g}, {mesh}>"

    def __getitem__(self, field: str | None) -> Array:
        return self.fields[field or self.species[0]]

    @property
    def field_names(self) -> tuple[str, ...]:
        """Those of -fields, as opposed to all the datasets in `fields`."""
        return tuple(str(self.options.get("fields", "")).replace(",", " ").split())

    @property
    def weights(self) -> Array:
        weights = np.ones(())
        for axis in self.axes:
            weights = np.multiply.outer(axis.weights, weights)
        return weights

    @property
    def positions(self) -> tuple[Array, ...]:
        """The coordinates from x on, each in the shape of a field."""
        return tuple(np.meshgrid(*(axis.nodes for axis in self.axes[::-1]), indexing="ij"))[::-1]

    def peak(self, field: str | None = None) -> tuple[float, ...]:
        """The position of the largest nodal value."""
        index = np.unravel_index(np.argmax(self[field]), self[field].shape)[::-1]
        return tuple(float(axis.nodes[n]) for axis, n in zip(self.axes, index, strict=True))

    def _axis(self, name: str) -> Axis:
        for axis in self.axes:
            if axis.name == name and len(self.axes) > 1:
                return axis
        raise DgflowError(f"a {len(self.axes)}D snapshot cannot lose an axis '{name}'")

    def _contract(self, axis: Axis, weights: Array, view: str) -> "Snapshot":
        slot = [other.name for other in self.axes[::-1]].index(axis.name)
        fields = {name: np.tensordot(v, weights, (slot, 0)) for name, v in self.fields.items()}
        axes = tuple(other for other in self.axes if other is not axis)
        return replace(self, axes=axes, fields=fields, view=f"{self.view}, {view}")

    def section(self, name: str, position: float) -> "Snapshot":
        """The state on the plane or line where this coordinate has this value."""
        axis = self._axis(name)
        index, factors = axis.stencil(np.array([position]), np.array([position]))
        weights = np.zeros(len(axis.nodes))
        weights[index[0]] = factors[0]
        return self._contract(axis, weights, f"{name} = {position:.3g}")

    def projection(self, name: str) -> "Snapshot":
        """The integral along one axis, which has the same mass."""
        axis = self._axis(name)
        return self._contract(axis, axis.weights, f"integrated over {name}")

    def integrate(self, values: ArrayLike) -> float:
        """The Lobatto rule, which is exact for a density."""
        return float(np.sum(self.weights * np.asarray(values)))

    def evaluate(self, *coordinates: ArrayLike, field: str | None = None) -> Array:
        """At any points, given as broadcastable coordinates. A face counts to the cell above."""
        if len(coordinates) != len(self.axes):
            raise DgflowError(f"the snapshot is {len(self.axes)}D: give one coordinate per axis")
        points = np.broadcast_arrays(*(np.asarray(c, dtype=float) for c in coordinates))
        indices: list[NDArray[np.intp]] = []
        weights = np.ones((points[0].size,))
        for axis, along in zip(self.axes, points, strict=True):
            index, factor = axis.stencil(along.ravel(), along.ravel())
            shape = (len(index), *[1] * len(indices), -1)
            indices = [index.reshape(shape), *(earlier[..., None] for earlier in indices)]
            weights = weights[..., None] * factor.reshape(shape)
        terms = weights * self[field][tuple(indices)]
        return terms.reshape(len(terms), -1).sum(axis=1).reshape(points[0].shape)

    def _on_grid(self, points: list[Array], hints: list[Array], field: str | None) -> Array:
        values = self[field]
        for axis, along, hint in zip(self.axes, points, hints, strict=True):
            index, weights = axis.stencil(along, hint)
            values = np.moveaxis((values[..., index] * weights).sum(axis=-1), -1, 0)
        return values

    def resample(self, count: int, field: str | None = None) -> tuple[list[Array], Array]:
        """At the centres of `count` equal pixels per axis."""
        fractions = (np.arange(count) + 0.5) / count
        points = [a.nodes[0] + fractions * (a.nodes[-1] - a.nodes[0]) for a in self.axes]
        return points, self._on_grid(points, points, field)

    def errors_against(self, reference: "Snapshot", field: str | None = None) -> Array:
        """The paper's discrete L1, L2 and Linf norms, on this snapshot's nodes."""
        nodes = [axis.nodes for axis in self.axes]
        hints = [axis.nodes_from_inside() for axis in self.axes]
        error = np.abs(self[field] - reference._on_grid(nodes, hints, field))
        return np.array([self.integrate(error), np.sqrt(self.integrate(error**2)), error.max()])

    def to_xarray(self) -> Any:
        """An xarray.Dataset on the nodes; it needs the package's `xarray` extra."""
        import xarray

        dimensions = [axis.name for axis in reversed(self.axes)]
        coordinates: dict[str, Any] = {axis.name: axis.nodes for axis in self.axes}
        coordinates |= {f"weight_{a.name}": (a.name, a.weights) for a in self.axes}
        fields = {name: (dimensions, values) for name, values in self.fields.items()}
        return xarray.Dataset(fields, coordinates | {"time": self.time}, self.options)


def share_mesh(snapshots: Sequence[Snapshot]) -> bool:
    """Whether all have the same nodes, which they need not under -adapt."""
    return all(
        np.array_equal(axis.nodes, first.nodes)
        for snapshot in snapshots
        for axis, first in zip(snapshot.axes, snapshots[0].axes, strict=True)
    )


def _plain(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value.item()


def read_snapshot(path: str | Path) -> Snapshot:
    """Reads a snapshot or a checkpoint."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            options = {key: _plain(value) for key, value in file.attrs.items()}
            if options["format_version"] > FORMAT_VERSION:
                raise DgflowError(f"{path} is from a later dgflow. Upgrade this package.")
            arrays = {n: item[()] for n, item in file.items() if isinstance(item, h5py.Dataset)}
            axes = tuple(
                Axis(name, options["degree"], arrays.pop(name), arrays.pop(f"weight_{name}"))
                for name in "xyz"
                if name in arrays
            )
    except (OSError, KeyError) as error:
        raise DgflowError(f"{path} is no readable snapshot ({error}). Check the path.") from error
    species = tuple(options.get("species", "rho").replace(",", " ").split())
    return Snapshot(options.pop("time"), axes, species, arrays, options)
