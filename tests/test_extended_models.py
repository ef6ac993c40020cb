"""Random models with open walls, fields, integrals and coefficients that vary."""

import json

import numpy as np
import pytest
import sympy

from extended_models import Manufactured, c, rough_model, t
from harness import BUILD, distance, shell


def seeds(quick, all_seeds):
    return [
        *range(quick),
        *(pytest.param(n, marks=pytest.mark.long) for n in range(quick, all_seeds)),
    ]


@pytest.mark.parametrize("seed", seeds(6, 150))
def test_a_manufactured_solution_is_found(batch, seed):
    model = Manufactured(seed)
    options = model.command()
    run = batch.run(options)
    field = sympy.lambdify([*model.axes, t], model.exact[c])(*run.final.positions, run.final.time)
    assert run.summary["error_l1"] <= 1e-4 * run.summary["mass"], options
    assert run.final.integrate(np.abs(run.final["c"] - field)) <= 1e-4 * run.summary["mass"], (
        options
    )


@pytest.mark.parametrize("seed", seeds(8, 200))
def test_rough_data_keep_their_bounds_their_balance_and_the_tolerance(batch, seed):
    options = f"{rough_model(seed)} -snapshots 0"
    run, careful = batch.run(options), batch.run(f"{options} -tolerance 1e-7")
    history = run.history
    escaped = [values for name, values in history.items() if name.startswith("escaped_")]
    books, size = (
        history["mass"] + sum(escaped),
        history["mass"].max() + np.abs(escaped).sum(axis=0).max(),
    )
    assert np.ptp(books) <= 1e-12 * size and np.all(history["min"] >= 0), options
    assert run.final.errors_against(careful.final)[0] <= 1e-2 * careful.summary["mass"], options
    assert distance(run.final["c"], careful.final["c"]) <= 1e-2, options
    if "3-a-b" in options:
        assert np.max(run.final["a"] + run.final["b"]) <= 3 * (1 + 1e-14), options


@pytest.mark.parametrize("seed", seeds(24, 200))
def test_the_resolvent_inverts_the_linearised_scheme(seed):
    options = rough_model(seed, is_for_jacobian=True)
    words = " ".join(f"'{word}'" for word in options.split())
    launcher = "mpirun -n 2" if seed % 4 == 0 else ""
    found = json.loads(shell(f"{launcher} '{BUILD}/tests/unit/check_jacobian' {words}"))
    assert np.max(np.array(found["gaps"], dtype=float)) <= 1e-5, options
