"""The results of steady states: branches, their special points, and modes."""

from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from dgflow.errors import DgflowError
from dgflow.snapshot import Array, Snapshot, read_snapshot

Branch = dict[str, Array]


@dataclass(frozen=True)
class Mode:
    """A perturbation that grows like the real part of (real + i imaginary) exp(rate t)."""

    rate: complex
    real: Snapshot
    imaginary: Snapshot


def read_branches(path: Path) -> list[Branch]:
    """One dictionary of the columns of branch.csv for each branch."""
    try:
        header, *rows = path.read_text().splitlines()
    except OSError as error:
        raise DgflowError(f"{path.parent} holds no branches. Run with -continue.") from error
    table = np.array([row.split(",") for row in rows], dtype=float)
    return [
        dict(zip(header.split(","), table[table[:, 0] == number].T, strict=True))
        for number in np.unique(table[:, 0])
    ]


def read_modes(path: Path) -> list[Mode]:
    if not path.is_file():
        raise DgflowError(f"{path.parent} holds no modes. Run with -eigenvalues.")
    state = read_snapshot(path)
    modes = []
    with h5py.File(path, "r", locking=False) as file:
        for n, (growth, frequency) in enumerate(file["modes/eigenvalues"]):
            group = file[f"modes/{n}"]
            real = {name: item[()] for name, item in group["real"].items()}
            imaginary = {
                name: group["imaginary"][name][()] if frequency else np.zeros_like(values)
                for name, values in real.items()
            }
            parts = (replace(state, fields=fields) for fields in (real, imaginary))
            modes.append(Mode(complex(growth, frequency), *parts))
    return modes
