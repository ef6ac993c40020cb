"""Seeded random models, meshes and data."""

import random

import numpy as np
import pytest

import dgflow
from harness import assert_structure


def random_options(seed):
    pick, real = random.Random(seed).choice, random.Random(-seed - 1).uniform
    d = pick([1, 1, 2])
    mobility = pick(
        ["rho", "rho", "rho*(1+rho)", "rho^2", "rho/(1+rho^2)", "rho*(1-rho/3) -upper_bound 3"]
    )
    energy = pick(["0", "rho*log(rho)", "rho^2", "rho^1.5", "rho^4", "rho*log(rho)+rho^3"])
    well = pick(["0", "r^2", "sin(3*x)", "abs(x-0.2)", "-x"])
    kernel = pick(["0", "0", "exp(-r^2)", "max(1-r,0)", "log(r)", "r", "r^2"])
    data = pick(["exp(-5*r^2)", f"r<{real(0.3, 1)}", "1+sin(5*x)", "max(0.7-r,0)", "(x>0)+1e-9"])
    return (
        f"-domain {','.join(f'{real(-2, -1)},{real(1, 2)}' for _ in range(d))} "
        f"-cells {','.join(str(pick(range(1, 30 // d**2))) for _ in range(d))} "
        f"-degree {pick([1, 2, 2, 3, 4, 6][: 7 - d])} -boundary {pick(['noflux', 'periodic'])} "
        f"-mesh_x {pick(['s', 's', 's*(2+s)/3'] if d == 1 else ['s'])} -mobility {mobility} "
        f"-internal_energy {real(0.01, 1)}*({energy}) -confinement {real(-1, 2)}*({well}) "
        f"-interaction {real(-1, 1)}*({kernel}) -initial {real(0.2, 1.4)}*({data}) "
        f"-limiter {pick(['nodes', 'nodes', 'everywhere'])} -t_end {real(0.01, 0.3)} -snapshots 2 "
        f"{pick(['', '', '-stepping cfl', '-dt 0.003*h^2', '-tolerance 1e-3'])}"
    )


@pytest.mark.parametrize(
    "seed", [*range(40), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(40, 300))]
)
def test_a_run_keeps_mass_and_sign_and_finishes(solver, seed):
    options = random_options(seed)
    done = solver.call(f"{options} -output out", timeout=120)
    assert done.returncode == 0, f"{options}\n{done.stderr}"
    run = dgflow.load("out")
    assert run.summary["status"] == "finished"
    assert_structure(run, energy_slack=None)
    assert all(np.all(snapshot["rho"] >= 0) for snapshot in run.snapshots())
    assert "upper_bound" not in options or np.all(run.history["max"] <= 3)
