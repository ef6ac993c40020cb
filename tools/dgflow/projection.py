"""A Python function as nodal values on the solver's mesh."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from dgflow.errors import InputError
from dgflow.snapshot import Array, Axis

# A cell is rough if interpolation misses its mean by this part of the largest mean.
ROUGH_PART = 1e-3
# Cells are cut into pieces, to find the mass on each side of a jump, within these budgets.
MOST_PIECES, MOST_SAMPLES = 256, 4_000_000


def sample(function: Callable[..., Any], points: Sequence[Array]) -> Array:
    """On the grid of the points, indexed like a field. The function need not take arrays."""
    grid = np.meshgrid(*points[::-1], indexing="ij")[::-1]
    try:
        values = function(*grid)
    except (TypeError, ValueError):
        values = np.vectorize(function, otypes=[float])(*grid)
    return np.broadcast_to(np.asarray(values, dtype=float), grid[0].shape)


def cell_rule(axes: Sequence[Axis]) -> tuple[Array, Array]:
    """Composite Gauss points and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(axes[0].degree + 1)
    per_axis = (MOST_SAMPLES / np.prod([axis.cells for axis in axes])) ** (1 / len(axes))
    pieces = int(np.clip(per_axis // len(nodes), 1, MOST_PIECES))
    points = (np.arange(pieces)[:, None] + (nodes + 1) / 2).ravel() / pieces
    return points, np.tile(weights, pieces) / (2 * pieces)


def by_cell(values: Array, axes: Sequence[Axis]) -> Array:
    """Splits each dimension into the cells and their points."""
    return values.reshape(
        [
            n
            for axis, size in zip(axes[::-1], values.shape, strict=True)
            for n in (axis.cells, size // axis.cells)
        ]
    )


def apply_in_cells(matrix: Array, values: Array) -> Array:
    for inner in range(1, values.ndim, 2):
        values = np.moveaxis(np.tensordot(values, matrix, ([inner], [1])), -1, inner)
    return values


def limit(values: Array, mean: Array, samples: Array) -> Array:
    """Shrinks each cell's polynomial towards its mean until it lies within its samples."""
    inner = tuple(range(1, values.ndim, 2))
    least, most = samples.min(inner, keepdims=True), samples.max(inner, keepdims=True)
    rise = values - mean
    room = np.abs(np.where(rise > 0, most, least) - mean)
    factor = np.divide(room, np.abs(rise), out=np.ones_like(rise), where=np.abs(rise) > room)
    return np.clip(mean + factor.min(inner, keepdims=True) * rise, least, most)


def cell_means(values: Array, weights: Sequence[Array], axes: Sequence[Axis]) -> Array:
    """`weights` holds those of all points along each axis."""
    inner = tuple(range(1, values.ndim, 2))
    volumes = by_cell(reduce(np.multiply.outer, weights[::-1]), axes)
    means: Array = (volumes * values).sum(inner, keepdims=True) / volumes.sum(inner, keepdims=True)
    return means


def nodal_values(
    key: str, function: Callable[..., Any], axes: Sequence[Axis], area_power: int, least: float = 0
) -> Array:
    """Interpolates where the function is smooth and projects elsewhere, as for a formula. The area
    of a shell grows as the radius to `area_power`, which is 0 on a Cartesian mesh. No value
    may lie below `least`."""
    points, weights = cell_rule(axes)
    inside = [(a.faces[:-1, None] + np.outer(np.diff(a.faces), points)).ravel() for a in axes]
    samples = by_cell(sample(function, inside), axes)
    if not np.all(np.isfinite(samples) & (samples >= least)):
        raise InputError(f"{key} is negative or not finite in a part of the domain. Correct it.")
    at_nodes = sample(function, [axis.nodes for axis in axes])
    interpolated = by_cell(at_nodes, axes)

    first = axes[0]
    basis = first.stencil(inside[0][: len(points)], inside[0][: len(points)])[1]
    projector = np.linalg.solve(basis.T * weights @ basis, basis.T * weights).astype(float)
    areas = [np.tile(weights, a.cells) * x**area_power for a, x in zip(axes, inside, strict=True)]
    masses = [axis.weights for axis in axes]
    mean = cell_means(samples, areas, axes)
    gap = cell_means(interpolated, masses, axes) - mean
    is_valid = np.all(interpolated >= least, tuple(range(1, samples.ndim, 2)), keepdims=True)
    is_smooth = is_valid & (np.abs(gap) <= ROUGH_PART * np.abs(mean).max())
    projected = apply_in_cells(projector, samples)
    projected = limit(projected + mean - cell_means(projected, masses, axes), mean, samples)
    return np.where(is_smooth, interpolated, projected).reshape(at_nodes.shape)
