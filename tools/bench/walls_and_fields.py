"""Open walls and fields against FiPy and PyDDM, as parts of bench.py.

Each side runs through its settings from cheap to costly, and the first that reaches the error
counts.
The clocks cover the solves alone.
"""

import logging
import time
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np

import dgflow
from dgflow.snapshot import Array, Snapshot
from three_dimensions import Bench, Report

ERROR = 1e-4
Point = tuple[float, float]  # seconds, relative error
KELLER_SEGEL = (
    "-domain 0,pi,0,pi -upper_bound 1 -t_end 2 -snapshots 0 -initial 0.3+0.1*cos(x)*(1+cos(y)) "
    "-c_initial 0.3"
)
CHI, CHOICE, MEAN_TIME = 12, 1 / (1 + np.exp(-2)), np.tanh(1)


def least_time(
    name: str, solve: Callable[..., Point], settings: Iterable[Any], enough: int = 1
) -> float:
    """The least time of the first settings that reach the error; NaN if none does."""
    found = []
    for setting in settings:
        seconds, error = solve(*setting)
        if error <= ERROR:
            found.append((seconds, error, setting))
        if len(found) == enough:
            break
    if not found:
        return np.nan
    seconds, error, setting = min(found)
    print(f"  {name} with {setting}: error {error:.1e} in {seconds:.3g} s", flush=True)
    return seconds


def final_state(bench: Bench, file: str, options: str) -> tuple[float, Snapshot]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The coarse trials are judged by their errors.
        seconds = bench.fastest(file, options, repeats=2)["solve_seconds"]
    return seconds, dgflow.load(bench.folder / "run").final


def time_dgflow(
    bench: Bench, file: str, options: str, reference: Snapshot, cells: Iterable[int]
) -> float:
    def solve(count: int, degree: int, tolerance: float) -> Point:
        mesh = f"-cells {count} -degree {degree} -tolerance {tolerance}"
        seconds, state = final_state(bench, file, f"{options} {mesh}")
        return seconds, state.errors_against(reference)[0] / state.integrate(state[None])

    return least_time("dgflow", solve, product(cells, (3, 4), (1e-3, 1e-4, 1e-5)), enough=3)


def step_by_bdf2(
    unknowns: list[Any],
    solve: Callable[[float], None],
    extrapolate: Callable[[list[Array]], None],
    end: float,
    steps: int,
) -> float:
    """Each equation is implicit in its own unknown, with the others extrapolated. Returns the
    time."""
    older = None
    start = time.perf_counter()
    for _ in range(steps):
        now = [unknown.value.copy() for unknown in unknowns]
        extrapolate([2 * a - b for a, b in zip(now, older or now, strict=True)])
        for unknown, a, b in zip(unknowns, now, older or now, strict=True):
            unknown.value = (4 * a - b) / 3
        solve(end / steps * (2 / 3 if older else 1))
        older = now
    return time.perf_counter() - start


def ions_in_fipy(reference: Snapshot, cells: int, steps: int) -> Point:
    import fipy

    mesh, solver = fipy.Grid1D(nx=cells, dx=10 / cells), fipy.LinearLUSolver(tolerance=1e-10)
    p, n, phi, charge = (fipy.CellVariable(mesh, value=1.0) for _ in range(4))
    phi.constrain(-1, mesh.facesLeft)
    phi.constrain(1, mesh.facesRight)
    poisson = fipy.DiffusionTerm() + charge == 0
    force = phi.faceGrad * ~mesh.exteriorFaces
    equations = [
        fipy.TransientTerm() == fipy.DiffusionTerm() + fipy.ExponentialConvectionTerm(sign * force)
        for sign in (1, -1)
    ]

    def extrapolate(ahead: list[Array]) -> None:
        charge.value = ahead[0] - ahead[1]
        poisson.solve(var=phi, solver=solver)

    def solve(dt: float) -> None:
        for equation, unknown in zip(equations, (p, n), strict=True):
            equation.solve(var=unknown, dt=dt, solver=solver)

    seconds = step_by_bdf2([p, n], solve, extrapolate, reference.time, steps)
    return seconds, float(np.abs(p.value - reference.evaluate(mesh.x.value)).mean())


def keller_segel_in_fipy(reference: Snapshot, cells: int, steps: int) -> Point:
    import fipy

    mesh = fipy.Grid2D(nx=cells, ny=cells, dx=np.pi / cells, dy=np.pi / cells)
    x, y = mesh.x.value, mesh.y.value
    rho = fipy.CellVariable(mesh, value=0.3 + 0.1 * np.cos(x) * (1 + np.cos(y)))
    c, ahead = fipy.CellVariable(mesh, value=0.3), fipy.CellVariable(mesh, value=0.0)
    velocity = -CHI * (1 - ahead.arithmeticFaceValue) * c.faceGrad * ~mesh.exteriorFaces
    of_rho = fipy.TransientTerm() == fipy.DiffusionTerm() + fipy.CentralDifferenceConvectionTerm(
        velocity
    )
    of_c = fipy.TransientTerm() == fipy.DiffusionTerm() - fipy.ImplicitSourceTerm(1.0) + ahead
    solver = fipy.LinearBicgstabSolver(tolerance=1e-8)

    def solve(dt: float) -> None:
        of_c.solve(var=c, dt=dt, solver=solver)
        of_rho.solve(var=rho, dt=dt, solver=solver)

    seconds = step_by_bdf2(
        [rho, c], solve, lambda values: ahead.setValue(values[0]), reference.time, steps
    )
    return seconds, float(np.abs(rho.value - reference.evaluate(x, y)).mean() / 0.3)


def ions(bench: Bench, report: Report) -> None:
    options = "-t_end 10 -snapshots 0"
    reference = final_state(bench, "ions.opts", f"{options} -cells 40 -degree 5 -tolerance 1e-8")[1]
    ours = time_dgflow(bench, "ions.opts", options, reference, (6, 8, 12, 20))
    theirs = least_time(
        "FiPy",
        lambda *setting: ions_in_fipy(reference, *setting),
        ((800, steps) for steps in (10, 15, 22, 33, 50, 75)),
    )
    report("ions to t = 10 at an error of 1e-4: times faster than FiPy", theirs / ours, least=10)


def keller_segel(bench: Bench, report: Report) -> None:
    file = "keller_segel_patterns.opts"
    reference = final_state(bench, file, f"{KELLER_SEGEL} -cells 8 -degree 6 -tolerance 1e-7")[1]
    ours = time_dgflow(bench, file, KELLER_SEGEL, reference, (3, 4, 6, 8, 12))
    theirs = least_time(
        "FiPy",
        lambda *setting: keller_segel_in_fipy(reference, *setting),
        ((cells, cells) for cells in (48, 64, 90, 128)),
    )
    report(
        "parabolic Keller-Segel in 2D at an error of 1e-4: times faster than FiPy",
        theirs / ours,
        least=10,
    )


def decision(bench: Bench, report: Report) -> None:
    """The errors are those of the choice and of the mean time, which runs to t = 10 hold to
    1e-5."""
    import pyddm

    def ours(cells: int, degree: int, tolerance: float) -> Point:
        mesh = (
            f"-cells {cells} -degree {degree} -tolerance {tolerance} "
            "-t_start 0.03 -t_end 10 -snapshots 0"
        )
        clock = "-fields c -c_time_scale 1 -c_diffusion 0 -c_source 2*rho -c_initial 0.03"
        summary = bench.fastest("first_passage.opts", f"{mesh} {clock}", repeats=3)
        errors = summary["escaped_right"] / CHOICE, summary["fields"]["c"]["mean"] / MEAN_TIME
        return summary["solve_seconds"], max(abs(error - 1) for error in errors)

    def theirs(method: str, dx: float, dt: float) -> Point:
        model = pyddm.gddm(drift=1, noise=1, bound=1, mixture_coef=0, dx=dx, dt=dt, T_dur=10)
        best = np.inf
        for _ in range(3):
            start = time.perf_counter()
            solution = getattr(model, method)()
            best = min(best, time.perf_counter() - start)
        errors = solution.prob("correct") / CHOICE, solution.mean_decision_time() / MEAN_TIME
        return best, max(abs(error - 1) for error in errors)

    seconds = least_time("dgflow", ours, product((6, 8, 12), (3, 4), (1e-2, 1e-3, 1e-4)), enough=3)
    logging.getLogger("pyddm").setLevel(logging.ERROR)
    grids = {
        "solve_numerical_cn": [(dx, dt) for dx in (0.02, 0.01, 0.005) for dt in (0.02, 0.01)],
        "solve_numerical_c": [(0.01, dt) for dt in (1e-3, 5e-4, 4e-4, 3e-4)],
        "solve_analytical": [(0.02, dt) for dt in (0.04, 0.02, 0.01)],
    }
    *solvers, series = (
        least_time("PyDDM", theirs, ((method, *grid) for grid in grids[method])) for method in grids
    )
    numerical = np.nanmin(solvers)
    report(
        "decision model at an error of 1e-4: times faster than PyDDM's solvers",
        numerical / seconds,
        least=1,
    )
    report("  than its series, which serves constant coefficients alone", series / seconds, least=1)


PARTS: dict[str, Callable[..., None]] = {
    part.__name__: part for part in (ions, keller_segel, decision)
}
