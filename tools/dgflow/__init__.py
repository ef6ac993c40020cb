"""Solve equations with dgflow, and load and study its runs.

>>> run = dgflow.solve(domain=(-5, 5), cells=50, internal_potential="log(rho)",
...                    initial="exp(-x^2)", t_end=1)
>>> run.final.evaluate(0.0)
"""

from dgflow.decay import DecayFit, fit_decay
from dgflow.errors import DgflowError, DgflowWarning, InputError
from dgflow.run import Run, load
from dgflow.snapshot import Snapshot, read_snapshot
from dgflow.solver import Interrupted, solve
from dgflow.steady import Mode

__all__ = [
    "DecayFit",
    "DgflowError",
    "DgflowWarning",
    "InputError",
    "Interrupted",
    "Mode",
    "Run",
    "Snapshot",
    "fit_decay",
    "load",
    "read_snapshot",
    "solve",
]
