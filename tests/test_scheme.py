"""The parts of the method that the paper's tables do not reach."""

import numpy as np
import pytest

from harness import HEAT, assert_structure, distance


def order(solver, options, cells):
    coarse, fine = (solver.run(f"{options} -snapshots 0 -cells {n}") for n in (cells, 2 * cells))
    return np.log2(coarse.summary["error_l1"] / fine.summary["error_l1"])


@pytest.mark.parametrize("degree", [5, 6, 7, 8])
def test_high_degrees(solver, degree):
    options = f"@advection -limiter none -degree {degree} -dt 2e-4 -t_end 0.5"
    assert order(solver, options, 3) >= degree + 0.5


@pytest.mark.parametrize(("degree", "stages"), [(1, 1), (2, 2), (3, 2), (4, 3), (5, 3)])
def test_fixed_steps_use_the_papers_methods(solver, degree, stages):
    summary = solver.run(f"{HEAT} -degree {degree} -dt 3e-5 -t_end 0.001 -snapshots 0").summary
    assert (summary["steps"], summary["time"]) == (34, 0.001)
    assert summary["rhs_evaluations"] == 34 * stages


@pytest.mark.parametrize(
    ("problem", "cells"),
    [
        # The drift cancels the gradient of W*rho = pi exp(-t) sin(x).
        ("@heat_log -interaction cos(x) -drift_x pi*exp(-t)*cos(x)", 24),
        (
            "@heat_log -domain -pi,pi,-pi,pi -mesh_y s-0.05*sin(2*pi*s) -initial 2+sin(x+y) "
            "-exact 2+exp(-2*t)*sin(x+y)",
            16,
        ),
    ],
)
def test_graded_mesh_keeps_the_order(solver, problem, cells):
    options = f"{problem} -mesh_x s+0.1*sin(2*pi*s) -stepping auto -tolerance 1e-8 -t_end 0.3"
    assert order(solver, options, cells) >= 2.5


@pytest.mark.parametrize(
    ("options", "choice"),
    [
        ("-mobility rho^2", "g = f"),
        ("-mobility rho*exp(-rho)", "g = 1.02 rho"),
        ("-flux_g 3*rho", "g as given"),
    ],
)
def test_choice_of_g(solver, options, choice):
    run = solver.run(f"{HEAT} {options} -initial 3*(x>0) -confinement x")
    assert choice in run.log
    assert_structure(run, energy_slack=1e-4)


@pytest.mark.parametrize("mesh", ["-domain -2,2 -degree 4", "-domain -2,2,-2,2 -degree 3"])
def test_limiter_everywhere(solver, mesh):
    options = f"{mesh} -cells 9 -internal_energy rho^2 -initial max(1-r,0) -t_end 0.1 -snapshots 2"
    at_nodes, everywhere = solver.run(options), solver.run(f"{options} -limiter everywhere")
    assert_structure(everywhere, energy_slack=1e-3)
    assert at_nodes.final.resample(600)[1].min() < -1e-6
    assert np.min([snapshot.resample(600)[1] for snapshot in everywhere.snapshots()]) >= -1e-14


def test_dissipation_is_the_rate_of_the_energy(solver):
    history = solver.run("@heat_log -degree 4 -cells 20 -t_end 0.5").history
    released = (
        np.diff(history["time"]) * (history["dissipation"][1:] + history["dissipation"][:-1]) / 2
    )
    assert distance(-np.diff(history["energy"]), released) <= 1e-4


@pytest.mark.parametrize("stepping", ["-dt 0.001*h^2", "-stepping cfl", "-stepping auto"])
@pytest.mark.parametrize("domain", ["-2,2", "-2,2,-1,1"])
def test_discrete_steady_states_stay(solver, domain, stepping):
    run = solver.run(
        f"-domain {domain} -cells 12 -degree 3 -internal_potential log(rho) -confinement r^2+x "
        f"-initial exp(-r^2-x) -t_end 0.05 -snapshots 1 {stepping}"
    )
    assert distance(run.final["rho"], run.snapshot(0)["rho"]) <= 1e-13


def test_confinement_across_a_periodic_seam_is_no_force(solver):
    options = "-domain 0,1,0,1 -cells 6 -boundary periodic -confinement x-2*y -initial 1 -t_end 1"
    assert distance(solver.run(options).final["rho"], 1) <= 1e-12


def test_discontinuous_data_keep_their_mass(solver):
    assert (
        distance(solver.run("@pks_supercritical -t_end 0").summary["mass"], 8 * (np.pi + 0.2))
        <= 1e-12
    )
    assert (
        distance(solver.run("@pks -initial r<1.3 -t_end 0").summary["mass"], np.pi * 1.69) <= 1e-9
    )


def test_under_resolved_data_keep_their_mass_with_a_warning(solver):
    run = solver.run("-domain -250,250 -cells 25 -initial exp(-(x-5)^2) -t_end 0")
    assert distance(run.summary["mass"], np.sqrt(np.pi)) <= 1e-10
    assert "under-resolved" in run.warnings


def test_vacuum_under_a_logarithm(solver):
    run = solver.run(f"{HEAT} -initial 2*(x>0)")
    assert distance(run.history["energy"][0], 2 * (np.log(2) - 1)) <= 1e-12
    assert all(np.isfinite(column).all() for column in run.history.values())
    assert np.isfinite(run.snapshot(0)["xi"]).all()


def test_source_fills_a_vacuum(solver):
    run = solver.run(f"{HEAT} -initial 0 -source 2*t -exact t^2 -t_end 1")
    assert run.summary["error_linf"] <= 1e-4


def test_collapse_can_stop_the_run(solver):
    run = solver.run("@pks_supercritical -cells 20 -stop_on_collapse", status="interrupted")
    assert run.summary["collapse_time"] == run.summary["time"] == run.snapshot(-1).time
    assert run.warnings.count("outgrown the mesh") == 1
