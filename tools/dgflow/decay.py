"""The exponential rate at which the energy approaches its final value."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dgflow.snapshot import Array


@dataclass(frozen=True)
class DecayFit:
    """E(t) - E(end) is about amplitude * exp(-rate * (t - start)) from start to end."""

    rate: float
    amplitude: float
    start: float
    end: float


def fit_decay(
    history: Mapping[str, Array], window: tuple[float, float] | None = None
) -> DecayFit | None:
    """Fits over the times in `window`, or returns None if there is no exponential decay to fit.

    Without a window, the fit leaves out the first two decades, and the tail in which the last
    energy is too poor a stand-in for the limit.
    """
    time, excess = history["time"], history["energy"] - history["energy"][-1]
    if window:
        chosen = (time >= window[0]) & (time <= window[1]) & (excess > 0)
    else:
        tail = np.abs(excess[time >= 0.9 * time[-1] + 0.1 * time[0]]).max()
        floor = max(100 * tail, 1e-6 * excess[0], 1e-12 * abs(history["energy"][-1]))
        chosen = (excess < 1e-2 * excess[0]) & np.logical_and.accumulate(excess > floor)
    if np.count_nonzero(chosen) < 4:
        return None
    time = time[chosen]
    slope, offset = np.polyfit(time - time[0], np.log(excess[chosen]), 1)
    return DecayFit(float(-slope), float(np.exp(offset)), float(time[0]), float(time[-1]))
