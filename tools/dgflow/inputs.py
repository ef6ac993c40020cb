"""Arrays and functions among the keywords become files in the output folder, so that its
resolved.opts repeats the run."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dgflow.errors import InputError
from dgflow.keywords import format_value, is_data, option_words
from dgflow.launch import execute, find_program, launcher
from dgflow.projection import nodal_values
from dgflow.snapshot import Array, Axis

AXES = "xyz"


def is_initial(key: str) -> bool:
    return key.lower().split("_")[-1] == "initial"


def as_array(key: str, value: Any) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        return np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key} is no array of real numbers: {error}.") from error


def write_values(key: str, value: Any, path: Path) -> None:
    """A table may be a tuple of the positions along each axis and then the values."""
    has_positions = not is_initial(key) and isinstance(value, tuple) and np.ndim(value[0]) == 1
    *positions, values = (as_array(key, part) for part in (value if has_positions else [value]))
    shape = tuple(along.size for along in positions[::-1])
    if has_positions and values.shape != shape:
        raise InputError(
            f"the values of {key} have the shape {values.shape}, but its positions need {shape}."
        )
    with h5py.File(path, "w", locking=False) as file:
        file.create_dataset("values", data=values, track_times=False)
        for name, along in zip(AXES, positions, strict=False):
            file.create_dataset(name, data=along, track_times=False)


def write_function(
    key: str, function: Callable[..., Any], words: Sequence[str], path: Path, is_field: bool
) -> None:
    """The solver writes its mesh, and the density is added to that."""
    execute([*launcher(1), find_program(), *words, f"-write_mesh={path}"])
    with h5py.File(path, "r+", locking=False) as file:
        degree = int(file.attrs["degree"])
        axes = [Axis(a, degree, file[a][()], file[f"weight_{a}"][()]) for a in AXES if a in file]
        area_power = int(file.attrs.get("radial", 1)) - 1
        name = key.rpartition("_")[0] if is_field else "rho"
        file[name] = nodal_values(key, function, axes, area_power, -np.inf if is_field else 0)


def name_by_content(path: Path) -> Path:
    """Earlier runs in the folder keep their own files."""
    digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
    return path.replace(path.with_stem(f"{path.stem}_{digest}"))


def guess_cells(options: Mapping[str, Any]) -> tuple[int, ...] | None:
    """Those of the first array of cell averages."""
    for key, value in options.items():
        if is_initial(key) and is_data(value) and not callable(value):
            return as_array(key, value).shape[::-1]
    return None


def store_data(options: Mapping[str, Any], words: Sequence[str], folder: Path) -> dict[str, Any]:
    """Returns the options with files in place of the data. `words` are the run's other options."""
    stored = dict(options)
    fields = format_value("fields", options.get("fields", "")).replace(",", " ").split()
    starts = {key: value for key, value in options.items() if is_initial(key) and is_data(value)}
    tables = {
        key: value
        for key, value in options.items()
        if key.lower().startswith("table_")
        and is_data(value)
        and not callable(value)
        and key not in starts
    }
    for key, value in (tables | starts).items():
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{key}.h5"
        if callable(value) and options.get("accuracy"):
            raise InputError(
                f"{key} cannot be a function under accuracy, because it would be sampled on one "
                "mesh only. Give it as a formula, or as a table that the formula uses."
            )
        if callable(value):
            mesh_words = option_words(stored | {k: 0 for k in starts if k in stored})
            write_function(
                key, value, [*words, *mesh_words], path, key.rpartition("_")[0] in fields
            )
        else:
            write_values(key, value, path)
        del stored[key]
        stored[f"{key}_file" if key in starts else key] = name_by_content(path).absolute()
    return stored
