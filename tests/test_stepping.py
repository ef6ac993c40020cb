import numpy as np
import pytest

from harness import HEAT, INPUTS, assert_structure, distance

# Meshes and times at which three tolerances take seconds. A run that has settled has no time error
# left to shrink, so the others end while they still move.
SHORTENED = {
    "attraction_m1_5": "-t_end 60",
    "attraction_m2": "-t_end 60",
    "attraction_m3": "-t_end 60",
    "attraction_staircase": "-t_end 30",
    "boson": "-t_end 1",
    "cell_sorting": "-cells 12 -t_end 2",
    "chemotaxis_two_species": "-cells 16 -t_end 0.5",
    "compact_connected": "-t_end 3",
    "compact_disconnected": "-t_end 3",
    "dumbbell": "-cells 20 -t_end 0.2",
    "dumbbell_shear": "-cells 20 -t_end 1",
    "fermion": "-t_end 1",
    "first_passage": "-t_end 0.5",
    "ions": "-t_end 2",
    "keller_segel_patterns": "-domain 0,6,0,6 -cells 5 -t_end 2",
    "klein_kramers": "-cells 10 -t_end 0.3",
    "neurons": "-cells 14 -t_end 1",
    "kuramoto": "-t_end 1",
    "manufactured_2d": "-cells 10 -t_end 0.2",
    "pks": "-cells 20 -t_end 1",
    "pks_3d": "-cells 4 -initial exp(-r^2/32) -interaction -exp(-r^2/32)/9 -t_end 0.2",
    "pks_3d_large": "-cells 3 -initial exp(-r^2/32) -interaction -exp(-r^2/32)/9 -t_end 0.2",
    "pks_blowup": "-cells 14 -t_end 0.005",
    "pks_radial": "-t_end 0.05",
    "pks_large": "-cells 30 -t_end 0.3",
    "pks_supercritical": "-cells 15 -t_end 0.3",
    "porous": "-t_end 0.5",
    "porous_shifted": "-t_end 1",
    "saturation": "-t_end 1",
    "superlinear_subcritical": "-t_end 1",
    "superlinear_supercritical": "-t_end 0.1",
}


# Where cells change their flux, they do so at the end of a step, which adds an error that depends
# on the steps but is one in space. No cell does in these.
SMOOTH = ["heat_log", "heat_sqrt", "kuramoto", "manufactured_2d"]
STEADY = {"cluster_crystal", "two_modes"}  # these take no steps in time


@pytest.mark.parametrize("name", sorted(set(INPUTS) - STEADY))
def test_the_default_tolerance_is_well_within_its_promise(solver, name):
    options = f"@{name} {SHORTENED.get(name, '')} -stepping auto -snapshots 0"
    default, careful = solver.run(options), solver.run(f"{options} -tolerance 1e-7")
    assert default.final.errors_against(careful.final)[0] <= 2e-3 * careful.summary["mass"]


@pytest.mark.parametrize("name", SMOOTH)
def test_a_tighter_tolerance_gives_a_smaller_error(solver, name):
    options = f"@{name} {SHORTENED.get(name, '')} -stepping auto -snapshots 0"
    reference, *runs = (solver.run(f"{options} -tolerance {t}") for t in (1e-9, 1e-7, 1e-5, 1e-3))
    tight, middle, loose = (run.final.errors_against(reference.final)[0] for run in runs)
    assert tight < middle and np.max([middle, loose]) <= 1e-2 * reference.summary["mass"]
    # Once another bound sets the step, a looser tolerance saves nothing and costs nothing.
    assert middle < loose or runs[2].summary["steps"] >= runs[1].summary["steps"]


@pytest.mark.parametrize(
    ("name", "cells"), [("porous_shifted", 40), ("compact_connected", 80), ("boson", 100)]
)
def test_the_three_ways_agree(solver, name, cells):
    """At a front the hybrid scheme differs from the paper's, and has to be no worse."""
    options = f"@{name} -t_end 1 -snapshots 0"
    paper = solver.run(f"{options} -dt 0.002*h^2")
    cfl, auto = (solver.run(f"{options} -stepping {way}") for way in ("cfl", "auto"))
    fine, mass = solver.run(f"{options} -cells {8 * cells}").final, paper.summary["mass"]
    for run in (cfl, auto):
        assert_structure(run)
    assert cfl.final.errors_against(paper.final)[0] <= 1e-3 * mass
    assert auto.final.errors_against(fine)[0] <= paper.final.errors_against(fine)[0] + 1e-4 * mass


def test_auto_needs_far_less_work_than_cfl(solver):
    options = "@kuramoto -t_end 2 -snapshots 0"
    cfl, auto = (solver.run(f"{options} -stepping {way}").summary for way in ("cfl", "auto"))
    assert auto["rhs_evaluations"] < cfl["rhs_evaluations"] / 4
    assert auto["convolutions"] < cfl["convolutions"] / 40


def test_a_stiff_reaction_takes_few_steps(solver):
    run = solver.run(
        "-domain 0,1 -cells 5 -initial 2 -source 1e6*(1+t-rho) -exact 1+t-1e-6 -t_end 1"
    )
    assert run.summary["error_linf"] <= 1e-4 and run.summary["rhs_evaluations"] < 1e4


def test_strong_diffusion_with_and_without_a_step(solver):
    options = "-domain -3,3 -cells 30 -internal_energy rho^5/4 -initial 10*exp(-4*x^2) -t_end 1e-3"
    chosen, cut = solver.run(options), solver.run(f"{options} -dt 0.1")
    assert "is cut" not in chosen.warnings and cut.warnings.count("the step is cut") == 1
    for run in (chosen, cut):
        assert_structure(run, energy_slack=1e-4)
    assert cut.final.errors_against(chosen.final)[0] <= 0.01 * chosen.summary["mass"]


def test_fixed_steps_are_halved_for_a_negative_mean(solver):
    run = solver.run(f"{HEAT} -initial x>0 -dt 0.05*h^2")
    assert run.summary["rejected_steps"] > 0
    assert_structure(run, energy_slack=None)


def test_snapshots_hit_their_times(solver):
    run = solver.run(f"{HEAT} -t_start 1 -t_end 2 -snapshots 7")
    times = [snapshot.time for snapshot in run.snapshots()]
    assert times == [1 + n / 7 for n in range(8)] and set(times) <= set(run.history["time"])


def test_petsc_monitors_and_events(solver):
    run = solver.run("@kuramoto -ts_monitor -ts_max_steps 3 -log_view", status="interrupted")
    assert run.summary["steps"] == 3 and run.log.count(" TS dt ") == 4
    assert all(f"\n{event} " in run.log for event in ("TSStep", "DGStage", "Convolution"))


@pytest.mark.parametrize(
    ("method", "stepping"),
    [("rk -ts_rk_type 5dp", "cfl"), ("ssp", "cfl"), ("cn -dt 0.002", "auto")],
)
def test_petsc_types(solver, method, stepping):
    run = solver.run(f"{HEAT} -ts_type {method}")
    same_scheme = solver.run(f"{HEAT} -tolerance 1e-8 -stepping {stepping}")
    assert distance(run.final["rho"], same_scheme.final["rho"]) <= 1e-4
    assert np.ptp(run.history["mass"]) <= 1e-8
