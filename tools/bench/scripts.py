"""What an expert would write in NumPy and SciPy for two of the benchmarks.

Each function returns its seconds and its error. The clock covers the steps alone.
"""

import time

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.integrate import solve_ivp
from scipy.special import exprel

from dgflow.snapshot import Array

WELL_MEAN = 0.02805542  # at t = 10; both dgflow and the script below converge to it


def scharfetter_gummel(cells: int, tolerance: float) -> tuple[float, float]:
    """The double well with SciPy's BDF and the exact sparse Jacobian. The error is in the mean."""
    h = 12 / cells
    x = (np.arange(cells) + 0.5) * h - 6
    rise = np.diff(x**4 / 4 - x**2)
    up, down = 1 / (exprel(rise) * h**2), 1 / (exprel(-rise) * h**2)
    loss = np.append(up, 0) + np.insert(down, 0, 0)
    matrix = scipy.sparse.diags([up, -loss, down], [-1, 0, 1], format="csc")
    start = time.perf_counter()
    rho = solve_ivp(
        lambda _, rho: matrix @ rho,
        (0, 10),
        np.exp(-4 * (x - 1) ** 2),
        method="BDF",
        t_eval=[10],
        jac=matrix,
        rtol=tolerance,
        atol=tolerance / 100,
    ).y[:, -1]
    return time.perf_counter() - start, abs(float(x @ rho / rho.sum()) / WELL_MEAN - 1)


def spectral(points: int, steps: int) -> tuple[float, float]:
    """gaussian.opts by Fourier collocation, a zero-padded convolution and RK4 with an integrating
    factor. The error is in the L1 norm."""
    h, dt, shape, padded = 12 / points, 1 / steps, (points, points), (2 * points, 2 * points)
    x = np.arange(points) * h - 6
    r2 = np.add.outer(x**2, x**2)
    gap = scipy.fft.fftfreq(2 * points, 1 / (2 * points)) * h
    force = scipy.fft.rfft2(np.stack(np.meshgrid(gap, gap, indexing="ij")) * h**2)
    along = [2 * np.pi * f(points, h) for f in (scipy.fft.fftfreq, scipy.fft.rfftfreq)]
    k = np.stack(np.meshgrid(*along, indexing="ij"))
    half = np.exp(-(k**2).sum(axis=0) * dt / 2)

    def drift(spectrum: Array) -> Array:
        rho = scipy.fft.irfft2(spectrum, shape)
        u = scipy.fft.irfft2(scipy.fft.rfft2(rho, padded) * force, padded)[:, :points, :points]
        result: Array = dt * (1j * k * scipy.fft.rfft2(rho * u)).sum(axis=0)
        return result

    v = scipy.fft.rfft2(np.exp(-r2) / np.pi)
    start = time.perf_counter()
    for _ in range(steps):
        a = drift(v)
        b = drift(half * (v + a / 2))
        c = drift(half * v + b / 2)
        d = drift(half * (half * v + c))
        v = half * (half * (v + a / 6) + (b + c) / 3) + d / 6
    seconds, width = time.perf_counter() - start, 2 - np.exp(-2)
    error = np.abs(scipy.fft.irfft2(v, shape) - np.exp(-r2 / width) / (np.pi * width)).sum() * h**2
    return seconds, float(error)
