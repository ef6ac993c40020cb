"""The exponential rate at which the energy approaches its final value."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dgflow.snapshot import Array


@dataclass(frozen=True)
class DecayFit:
    """The fitted quantity is about amplitude * exp(-rate * (t - start)) from start to end."""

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
    return _fit(time[chosen], excess[chosen])


def fit_dissipation(history: Mapping[str, Array]) -> DecayFit | None:
    """Over the second half of the run. It needs no limit, so it suits an unsettled run."""
    time, dissipation = history["time"], history["dissipation"]
    chosen = (time >= (time[0] + time[-1]) / 2) & (dissipation > 1e-9 * dissipation.max())
    return _fit(time[chosen], dissipation[chosen])


def _fit(time: Array, values: Array) -> DecayFit | None:
    if len(time) < 4:
        return None
    slope, offset = np.polyfit(time - time[0], np.log(values), 1)
    return DecayFit(float(-slope), float(np.exp(offset)), float(time[0]), float(time[-1]))
