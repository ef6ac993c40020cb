"""Load and study the runs of dgflow.

>>> run = dgflow.load("pks.out")
>>> run.final.evaluate(0.0, 0.0)
"""

from dgflow.decay import DecayFit, fit_decay
from dgflow.errors import DgflowError
from dgflow.launch import solve
from dgflow.run import Run, load
from dgflow.snapshot import Snapshot, read_snapshot

__all__ = [
    "DecayFit",
    "DgflowError",
    "Run",
    "Snapshot",
    "fit_decay",
    "load",
    "read_snapshot",
    "solve",
]
