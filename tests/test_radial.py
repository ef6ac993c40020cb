"""-radial: the order, the mean of W over spheres, and the cases with known answers."""

import json
import shlex
from math import erf, pi

import numpy as np
import pytest

import dgflow
from harness import BUILD, assert_structure, distance, l1_distance, shell

NEWTON = {2: "log(r)/(2*pi)", 3: "-1/(4*pi*r)"}
GRADED = "-domain 0,6 -cells 40 -degree 4 -mesh_x sinh(8*s)/sinh(8)"


def fokker_planck(d):
    """The variance per axis is 1 - exp(-2t) / 2. The wall is far enough to hold back nothing."""
    exact = f"(2*pi*(1-exp(-2*t)/2))^(-{d}/2)*exp(-r^2/(2-exp(-2*t)))"
    return (
        f"-radial {d} -domain 0,8 -internal_potential log(rho) -interaction r^2/2 -t_end 0.5 "
        f"-initial {exact} -exact {exact} -snapshots 0"
    )


@pytest.mark.parametrize(
    ("d", "degree", "cells", "largest_error_order"),
    [(2, 2, 32, 3), (3, 2, 32, 3), (2, 4, 16, 5), (3, 4, 16, 4)],
)
def test_the_order_is_k_plus_one(solver, d, degree, cells, largest_error_order):
    """At degree 4 in 3D the Lobatto rule costs one order in the cells next to the origin."""
    options = f"{fokker_planck(d)} -degree {degree} -tolerance 1e-10"
    coarse, fine = (solver.run(f"{options} -cells {n}").summary for n in (cells, 2 * cells))
    order = {norm: np.log2(coarse[norm] / fine[norm]) for norm in ("error_l1", "error_linf")}
    assert order["error_l1"] > degree + 0.7
    assert order["error_linf"] > largest_error_order - 0.3


@pytest.mark.parametrize(
    "stepping", ["-stepping implicit", "-stepping cfl", "-dt 1e-4", "-ts_type ssp -dt 1e-4"]
)
def test_every_stepper_follows_the_gaussian(solver, stepping):
    run = solver.run(f"{fokker_planck(3)} -cells 24 -degree 4 {stepping}")
    assert run.summary["error_l1"] < 2e-4
    assert_structure(run)


@pytest.mark.parametrize(("d", "volume"), [(2, 3 * pi), (3, 28 * pi / 3)])
def test_weights_and_mass_hold_the_area_of_the_sphere(solver, d, volume):
    run = solver.run(f"-radial {d} -domain 1,2 -cells 5 -mesh_x s^2 -initial 1 -t_end 0")
    assert run.summary["mass"] == pytest.approx(volume, rel=1e-14)
    assert run.final.axes[0].weights.sum() == pytest.approx(volume, rel=1e-14)


@pytest.mark.parametrize("d", [2, 3])
def test_a_ball_that_ends_inside_a_cell_has_its_mass(solver, d):
    run = solver.run(f"-radial {d} -domain 0,2 -cells 7 -initial r<1 -t_end 0")
    assert run.summary["mass"] == pytest.approx({2: pi, 3: 4 * pi / 3}[d], rel=1e-12)


@pytest.mark.parametrize(
    ("d", "kernel", "potential"),
    [
        (3, "1/r", lambda r: pi**1.5 * erf(r) / r),
        (3, "x", lambda r: pi**1.5 * (r + 0.5 / r) * erf(r) + pi * np.exp(-r * r)),
        pytest.param(
            2,
            "1/r",
            lambda r: pi**1.5 * np.exp(-r * r / 2) * np.i0(r * r / 2),
            marks=pytest.mark.long,
        ),
        (2, "exp(-r^2)", lambda r: pi / 2 * np.exp(-r * r / 2)),
        (3, "exp(-400*r^2)", lambda r: (pi / 401) ** 1.5 * np.exp(-r * r * 400 / 401)),
    ],
    ids=["Newton", "distance", "Riesz", "smooth", "narrow"],
)
def test_w_is_averaged_over_the_sphere(solver, d, kernel, potential):
    options = f"-radial {d} -domain 0,5 -cells 12 -degree 6 -initial exp(-r^2) -t_end 0"
    state = solver.run(f"{options} -interaction {kernel}").final
    radii = np.maximum(state.axes[0].nodes, 1e-9)
    assert distance(state["xi"], [potential(r) for r in radii]) < 1e-6


def test_barenblatt(solver):
    exact = "t^-0.6*max(0.13481014-r^2*t^-0.4/20,0)"
    run = solver.run(
        "-radial 3 -domain 0,3 -cells 90 -internal_energy rho^2 -t_start 1 -t_end 4 "
        f"-initial {exact} -exact {exact}"
    )
    assert run.summary["error_l1"] < 1e-3
    assert_structure(run)


def test_polytrope(solver):
    run = solver.run(
        f"-radial 3 -domain 0,8 -cells 60 -internal_energy rho^2 -interaction {NEWTON[3]} "
        "-initial (r>1)*(r<2) -mass 1 -t_end 1e4"
    )
    s = run.final.axes[0].nodes / np.sqrt(2)
    assert l1_distance(run.final, 0.008955612 * np.sinc(s / pi) * (s < pi)) < 1e-3
    assert run.final["rho"][0] == pytest.approx(0.008955612, rel=1e-3)
    assert_structure(run)


def test_the_moment_law_of_keller_segel(solver):
    run = solver.run(
        f"-radial 2 -domain 0,12 -cells 40 -degree 4 -internal_potential log(rho) -t_end 1 "
        f"-interaction {NEWTON[2]} -initial 4*exp(-r^2)"
    )
    moment = run.history["second_moment"]
    assert moment[-1] - moment[0] == pytest.approx(8 * pi, rel=1e-4)


@pytest.mark.parametrize(
    ("d", "mass", "peak", "time"),
    [(2, 16, 1e3, 0.1479123), (2, 16, 1e4, 0.1590411), (3, 40, 1e4, 0.0861420)],
)
def test_the_peak_of_a_blow_up_comes_on_time(solver, d, mass, peak, time):
    run = solver.run(
        f"-radial {d} {GRADED} -internal_potential log(rho) -interaction {NEWTON[d]} "
        f"-initial exp(-r^2) -mass {mass}*pi -t_end {time} -snapshots 0"
    )
    assert run.summary["max"] == pytest.approx(peak, rel=0.01)
    assert_structure(run)


@pytest.mark.parametrize("stepping", ["cfl", "implicit"])
def test_the_answer_does_not_depend_on_the_ranks(solver, stepping):
    """With one cell a rank, the cell at the origin is a ghost of the second."""
    options = "-radial 3 -domain 0,1 -cells 3 -internal_potential log(rho) -initial 2+cos(3*r)"
    options += f" -interaction {NEWTON[3]} -drift_x 1-r -t_end 0.002 -stepping {stepping}"
    one, three = solver.run(options), solver.run(options, ranks=3)
    assert distance(three.final["rho"], one.final["rho"]) < 1e-8


@pytest.mark.parametrize(
    "options",
    [
        "-radial 2 -cells 2 -initial 2+cos(3*r)",
        "-radial 3 -cells 3 -degree 4 -initial 2+cos(3*r) -interaction 1/r -drift_x 1+r",
        "-radial 3 -cells 5 -initial 0.01+(r>0.1)*(r<0.6) -interaction 1/r -mobility rho*(1+rho)",
    ],
)
def test_the_jacobian_is_exact(options):
    options += " -domain 0,1 -internal_potential log(rho) -t_end 1 -stepping implicit"
    found = json.loads(shell(shlex.join([f"{BUILD}/tests/unit/check_jacobian", *options.split()])))
    assert float(found["gaps"][0]) < 1e-8


def test_the_dissipation_is_the_fall_of_the_energy(solver):
    """Most cells of this mesh are rough, the one at the origin included."""
    run = solver.run(
        "-radial 3 -domain 0,3 -cells 8 -internal_potential log(rho) "
        "-initial 1e-4+exp(-9*(r-1)^2) -t_end 1e-6"
    )
    time, energy, rate = (run.history[name] for name in ("time", "energy", "dissipation"))
    lost = np.sum(np.diff(time) * (rate[1:] + rate[:-1]) / 2)
    assert energy[0] - energy[-1] == pytest.approx(lost, rel=0.01)


def test_a_restart_continues_two_species_with_a_narrow_source(solver):
    options = (
        "-radial 3 -domain 0,2 -cells 9 -species a,b -internal_energy a*log(a)+b*log(b) "
        "-initial 1 -a_source r<0.5 -b_interaction_a -1/r -t_end 0.3"
    )
    whole = solver.run(options)
    part = solver.run(f"{options} -ts_max_steps 9", status="interrupted")
    rest = solver.run(f"{options} -restart {part.folder}")
    assert np.array_equal(rest.final["b"], whole.final["b"])
    assert whole.history["a_mass"][-1] == pytest.approx(4 * pi / 3 * (8 + 0.3 / 8), rel=1e-10)


def test_the_boltzmann_state_is_reached_from_a_shell(solver):
    run = solver.run(
        "-radial 3 -domain 0,6 -cells 20 -internal_potential log(rho) -confinement r^2/2 "
        "-initial (r>3)*(r<4) -mass 1 -t_end 50"
    )
    boltzmann = np.exp(-(run.final.axes[0].nodes ** 2) / 2)
    assert distance(run.final["rho"], boltzmann / run.final.integrate(boltzmann)) < 1e-6
    assert_structure(run)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ("-domain -1,1", "-domain 0,R"),
        ("-domain 0,1,0,1", "-domain 0,R"),
        ("-boundary periodic", "Leave out -boundary"),
        ("-degree 1", "-degree 2 or more"),
        ("-interaction_images nearest", "must be none"),
        ("-interaction 1/r^3", "r^-3"),
    ],
)
def test_what_a_radius_cannot_have_is_refused(solver, options, cure):
    assert cure in solver.refusal(f"@pks_radial {options}")


@pytest.mark.parametrize(("d", "volume"), [(2, pi * 0.3**2), (3, 4 * pi * 0.3**3 / 3)])
def test_a_python_function_with_a_jump_has_its_mass(solver, d, volume):
    run = dgflow.solve(domain=(0, 4), radial=d, cells=20, initial=lambda r: r < 0.3, t_end=0)
    assert abs(run.summary["mass"] / volume - 1) <= 1e-3


@pytest.mark.parametrize("geometry", ["-domain 0,2", "-domain 0,2 -radial 2", "-domain 0,2,0,2"])
def test_a_snapshot_of_another_geometry_is_refused(solver, geometry):
    ball = solver.run("-radial 3 -domain 0,2 -cells 4 -initial 1 -t_end 0")
    start = f"-cells 4 -initial_file {ball.folder}/snapshot_0000.h5 -t_end 0"
    assert "a run with -radial 3" in solver.refusal(f"{geometry} {start}")


SWARM = "-initial exp(-4*r^2) -mass 1 -t_end 10"


@pytest.mark.parametrize(
    ("options", "peak"),
    [
        ("-radial 3 -domain 0,20 -cells 100 -drift_x r -initial exp(-r^2) -t_end 1.5", 0.011109),
        (
            "-radial 3 -domain 0,10 -cells 50 -interaction 1/(4*pi*r) -initial exp(-r^2) -t_end 20",
            1 / 21,
        ),
        (f"-radial 3 -domain 0,2 -cells 160 -interaction 1/(4*pi*r)+r^2/2 {SWARM}", 3),
        (f"-domain -2,2 -cells 80 -interaction -r/2+r^2/2 {SWARM}", 1),
    ],
    ids=["expansion", "Coulomb explosion", "uniform ball", "uniform slab"],
)
def test_a_peak_without_diffusion_is_right_or_warned_of(solver, options, peak):
    """The peaks follow from the characteristics."""
    summary = solver.run(options).summary
    assert abs(summary["max"] / peak - 1) <= 0.01 or "ripples" in str(summary["warnings"])
    assert np.isfinite(summary["max"])
