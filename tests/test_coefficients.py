"""Mobilities and potentials that vary, tensors, plain transport, integrals and a bound on the
sum."""

import numpy as np
import pytest

from harness import assert_structure, distance

LOG = "-internal_potential log(rho)"
CURRENT = (
    f"{LOG} -domain 0,1 -cells 10 -wall_value_left 2 -wall_value_right 1 -initial 2-x -t_end 1e4"
)


def test_a_diffusivity_that_vanishes_at_the_walls(batch):
    run = batch.run(
        f"{LOG} -domain -1,1 -cells 10 -mobility (1-x^2)*rho "
        "-initial 1+x/2 -exact 1+x*exp(-2*t)/2 -t_end 1"
    )
    assert_structure(run)
    assert run.summary["error_linf"] <= 1e-5


@pytest.mark.parametrize(
    ("mobility", "resistance"),
    [
        ("x<0.5?rho:rho/1000", 500.5),
        ("(x<0.537?1:0.01)*rho", 46.837),
        ("rho*(abs(x-0.53)<1e-4?1e-4:1)", 2.9998),
        ("rho/(1+1e3*exp(-((x-0.53)/1e-3)^2))", 1 + np.sqrt(np.pi)),
    ],
)
def test_layers_resist_a_current_in_series(batch, mobility, resistance):
    run = batch.run(f"{CURRENT} -mobility {mobility} -snapshots 0")
    assert distance(run.summary["outflux_right"], 1 / resistance) <= 1e-3


def test_layers_conduct_in_parallel(batch):
    run = batch.run(f"{CURRENT} -domain 0,1,0,1 -cells 3 -mobility (y<0.4?1:0.1)*rho -t_end 0.01")
    assert distance(run.summary["outflux_right"], 0.46) <= 1e-6


@pytest.mark.parametrize("stepping", ["auto", pytest.param("implicit", marks=pytest.mark.long)])
def test_a_tensor_that_is_turned_against_the_mesh(batch, stepping):
    exact = "exp(-((x+y)^2/2+(x-y)^2/0.4)/(4*t))/(4*pi*t*sqrt(0.2))"
    options = "-domain -2,2,-2,2 -cells 24 -degree 4 -mobility 0.6*rho -mobility_xy 0.4*rho"
    run = batch.run(
        f"{LOG} {options} -initial {exact} -t_start 0.05 "
        f"-t_end 0.1 -snapshots 0 -stepping {stepping}"
    )
    assert_structure(run)
    assert distance(run.summary["max"], 1.7794064) <= 1e-4
    assert distance(run.summary["dissipation"], 1 / 0.1) <= 1e-2


def test_klein_kramers(solver):
    run = solver.run("@klein_kramers -t_end 2 -snapshots 0")
    assert_structure(run, energy_slack=None)
    t, turn = run.history["time"], np.sqrt(0.75)
    assert (
        distance(
            run.history["position"],
            2.5 * np.exp(-t / 2) * (np.cos(turn * t) + np.sin(turn * t) / 2 / turn),
        )
        <= 1e-4
    )
    assert run.summary["warnings"] == []


def test_a_moving_trap_drags_the_mean_along(batch):
    options = "-domain -7,7 -cells 40 -degree 3 -confinement (x-sin(t))^2/2 -integral_mean x*rho"
    history = batch.run(f"{LOG} {options} -initial exp(-x^2/2) -mass 1 -t_end 6").history
    t = history["time"]
    assert distance(history["mean"], (np.sin(t) - np.cos(t) + np.exp(-t)) / 2) <= 1e-4


def test_a_short_kick_of_the_potential_is_not_missed(batch):
    options = (
        "-domain -7,7 -cells 40 -degree 3 "
        "-confinement x^2/2-100*x*(abs(t-5)<0.001) -integral_mean x*rho"
    )
    run = batch.run(f"{LOG} {options} -initial exp(-x^2/2) -mass 1 -t_end 6")
    assert distance(run.summary["integrals"]["mean"], 0.2 / np.e) <= 1e-4


def test_a_step_of_the_potential_that_comes_later_parts_the_densities(batch):
    run = batch.run(
        f"{LOG} -domain -1,1 -cells 10 -confinement (x>0)*min(t,1) -initial 1 -t_end 30"
    )
    assert distance(run.final["rho"][0] / run.final["rho"][-1], np.e) <= 1e-6


def test_an_integral_is_the_kernel_that_it_stands_for(batch):
    model = (
        f"{LOG} -domain -pi,pi -boundary periodic -cells 16 "
        "-degree 3 -initial 1+sin(x+1)/2 -mass 1 -t_end 5"
    )
    kernel = batch.run(f"{model} -interaction=-3*cos(x)")
    means = "-integral_c rho*cos(x) -integral_s rho*sin(x) -confinement=-3*(c*cos(x)+s*sin(x))"
    assert distance(batch.run(f"{model} {means}").final["rho"], kernel.final["rho"]) <= 1e-5


def test_integrals_use_each_other_and_see_jumps_and_vacuum(batch):
    integrals = (
        "-integral_variance (x-mean)^2*rho -integral_mean x*rho "
        "-integral_part rho*(x<0.123) -integral_entropy rho*log(rho)"
    )
    found = batch.run(f"-domain 0,2 -cells 4 -degree 3 -initial x<1 {integrals} -t_end 0").summary[
        "integrals"
    ]
    assert (
        distance(
            [found[name] for name in ("variance", "mean", "part", "entropy")],
            [1 / 12, 0.5, 0.123, 0],
        )
        <= 1e-10
    )


def test_a_jump_in_a_cell_costs_an_integral_no_accuracy(batch):
    run = batch.run("-domain 0,1 -cells 10 -initial x^2 -integral_part rho*(x<0.13) -t_end 0")
    assert distance(run.summary["integrals"]["part"], 0.13**3 / 3) <= 1e-10


def test_each_species_has_its_own_potential(batch):
    options = (
        "-species a,b -a_internal_potential log(a)+b -b_internal_potential log(b) -b_confinement x"
    )
    run = batch.run(f"-domain 0,1 -cells 10 {options} -initial 1 -t_end 20")
    assert np.ptp(np.log(run.final["a"]) + run.final["b"]) <= 1e-6 and run.summary["energy"] is None


@pytest.mark.parametrize("energy", ["a*log(a)+b*log(b)", "a*log(a)+b*log(b)+(1-a-b)*log(1-a-b)"])
def test_the_sum_of_the_species_keeps_its_bound(solver, energy):
    options = (
        "-species a,b -mobility rho*(1-a-b) -upper_bound 1 "
        "-confinement 40*x -a_initial 0.4*(x>0.3) -b_initial 0.2"
    )
    run = solver.run(
        f"-domain 0,1 -cells 40 -internal_energy {energy} {options} -t_end 0.5 -snapshots 10"
    )
    assert_structure(run)
    fullest = [np.max(state["a"] + state["b"]) for state in run.snapshots()]
    assert 0.999 <= np.max(fullest) <= 1 + 1e-14 and "holds for their sum" in run.log


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-domain 0,1,0,1 -mobility_xy 2*rho", "not positive semi-definite"),
        ("-mobility (x-0.5)*rho", "is negative"),
        ("-mobility_y rho", "needs a 2D -domain"),
        ("-integral_a b*rho -integral_b a*rho", "goes in a circle"),
        ("-integral_mass rho", "the name is taken"),
        ("-species a,b -mobility rho*(1.5-a-b) -upper_bound 1.5", "add up to 2"),
    ],
)
def test_ill_posed_coefficients_are_refused(solver, options, words):
    assert words in solver.refusal(f"{LOG} -domain 0,1 -cells 4 -initial 1 -t_end 1 {options}")


def test_a_mobility_that_turns_negative_ends_the_run(solver):
    run = solver.run(
        f"{LOG} -domain 0,1 -cells 4 -initial 1+x -mobility rho*(1-t) -t_end 2", 2, "failed"
    )
    assert "is negative" in run.summary["message"] and 1 <= run.summary["time"] <= 1.2
