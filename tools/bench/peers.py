"""The problem of gaussian.opts in py-pde and FiPy, each with an FFT convolution.

The clock leaves out imports, compilation and set-up, which favours the peers.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.fft

from dgflow.snapshot import Array

HALF_WIDTH, END = 6.0, 1.0
Point = tuple[float, float]  # seconds, relative L1 error


class Problem:
    def __init__(self, cells: int) -> None:
        self.cells, self.h = cells, 2 * HALF_WIDTH / cells
        x = (np.arange(cells) + 0.5) * self.h - HALF_WIDTH
        self.r2 = np.add.outer(x**2, x**2)
        gap = scipy.fft.fftfreq(2 * cells, 1 / (2 * cells)) * self.h
        self.spectrum = scipy.fft.rfft2(np.add.outer(gap**2, gap**2) / 2 * self.h**2)

    def exact(self, t: float) -> Array:
        width = 2 - np.exp(-2 * t)
        return np.exp(-self.r2 / width) / (np.pi * width)

    def convolve(self, rho: Array) -> Array:
        padded = (2 * self.cells, 2 * self.cells)
        product = scipy.fft.rfft2(rho, padded) * self.spectrum
        return scipy.fft.irfft2(product, padded)[: self.cells, : self.cells]

    def error(self, rho: Array) -> float:
        return float(np.abs(rho - self.exact(END)).sum() * self.h**2)


def solve_py_pde(cells: int, solver: str, refreshes: int | None) -> Point:
    """With `refreshes`, W*rho is evaluated only that many times, as dgflow would."""
    import pde

    problem = Problem(cells)
    grid = pde.CartesianGrid([[-HALF_WIDTH, HALF_WIDTH]] * 2, cells)
    laplace = grid.make_operator("laplace", bc={"derivative": 0})
    gradient = grid.make_operator("gradient", bc={"curvature": 0})
    divergence = grid.make_operator("divergence", bc={"value": 0})

    class Equation(pde.PDEBase):
        velocity, due = np.zeros(0), 0.0

        def evolution_rate(self, state: pde.ScalarField, t: float = 0) -> pde.ScalarField:
            if not refreshes or t >= self.due:
                self.velocity = gradient(problem.convolve(state.data))
                self.due = t + END / (refreshes or 1)
            rate = laplace(state.data) + divergence(state.data * self.velocity)
            return pde.ScalarField(grid, rate)

    state = pde.ScalarField(grid, problem.exact(0))
    dt = END / np.ceil(END / (0.24 * problem.h**2))
    settings = {"rtol": 1e-5, "atol": 1e-8} if solver == "scipy" else {"dt": dt, "adaptive": False}
    run = partial(Equation.solve, solver=solver, backend="numpy", tracker=None, **settings)
    run(Equation(), state, t_range=dt)
    start = time.perf_counter()
    result = run(Equation(), state, t_range=END)
    return time.perf_counter() - start, problem.error(result.data)


def solve_fipy(cells: int, is_direct: bool, steps_per_cell: float) -> Point:
    """Crank-Nicolson with central differences, which is of second order like the mesh."""
    import fipy

    problem = Problem(cells)
    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=problem.h, dy=problem.h)
    rho = fipy.CellVariable(mesh, value=problem.exact(0).ravel(), hasOld=True)
    potential = fipy.CellVariable(mesh, value=0.0)
    velocity = potential.faceGrad * ~mesh.exteriorFaces
    implicit = fipy.DiffusionTerm(0.5) + fipy.CentralDifferenceConvectionTerm(0.5 * velocity)
    explicit = 0.5 * (rho.old.faceGrad + velocity * rho.old.arithmeticFaceValue).divergence
    equation = fipy.TransientTerm() == implicit + explicit
    solver = fipy.LinearLUSolver() if is_direct else fipy.LinearBicgstabSolver(tolerance=1e-7)
    steps = round(steps_per_cell * cells)
    start = time.perf_counter()
    for _ in range(steps):
        midway = 1.5 * rho.value - 0.5 * rho.old.value
        potential.value = problem.convolve(midway.reshape(cells, cells)).ravel()
        rho.updateOld()
        equation.solve(var=rho, dt=END / steps, solver=solver)
    return time.perf_counter() - start, problem.error(rho.value.reshape(cells, cells))


CANDIDATES: dict[str, dict[str, Callable[[int], Point]]] = {
    "py-pde": {
        f"{solver}, W*rho {f'{refreshes} times' if refreshes else 'at every stage'}": partial(
            solve_py_pde, solver=solver, refreshes=refreshes
        )
        for solver in ("euler", "runge-kutta", "scipy")
        for refreshes in (None, 20)
    },
    "FiPy": {
        f"Crank-Nicolson, {'LU' if is_direct else 'BiCGStab'}, {share} steps per cell": partial(
            solve_fipy, is_direct=is_direct, steps_per_cell=share
        )
        for is_direct in (True, False)
        for share in (0.05, 0.1, 0.2)
    },
}


def refine(peer: str, budget: float) -> Iterator[Point]:
    """Takes the settings that do best on a trial mesh, and refines while a run fits the budget."""
    trials = {name: solve(128) for name, solve in CANDIDATES[peer].items()}
    best = min(trials, key=lambda name: trials[name][0] * trials[name][1] ** 2)
    print(f"  {peer} runs with {best}", flush=True)
    for cells in (64, 128, 256, 384, 512, 768, 1024, 1536, 2048):
        seconds, error = CANDIDATES[peer][best](cells)
        print(f"  {peer} on {cells} x {cells}: error {error:.2e} in {seconds:.3g} s", flush=True)
        yield seconds, error
        if error <= 1e-5 or 4 * seconds > budget:
            return
