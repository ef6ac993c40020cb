"""Kernels that do not separate, on graded meshes; see docs/convolution.md."""

import random

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import i0e

from harness import assert_structure, distance, l1_distance

long = pytest.mark.long
PROFILES = {
    "max({R}-r,0)": lambda r, reach: max(reach - r, 0),
    "log(min(r,{R}))": lambda r, reach: np.log(min(r, reach)),
    "max({R}^2-r^2,0)^2": lambda r, reach: max(reach**2 - r**2, 0) ** 2,
    "(r<{R})*exp(-r)": lambda r, reach: (r < reach) * np.exp(-r),
}
HAT = "-internal_potential 0.2*log(rho) -interaction -max(1-r,0) -initial 2*exp(-4*r^2)"


def graded(rate, axes="xy"):
    return " ".join(f"-mesh_{a} 0.5+sinh({rate}*(s-0.5))/sinh({rate}/2)/2" for a in axes)


def warns_of_the_force(run):
    return any(text.startswith("the force of -interaction") for text in run.summary["warnings"])


def potential_of_a_gaussian(profile, reach, width, r):
    """The angle is integrated exactly, which leaves a Bessel function."""

    def integrand(q):
        ring = np.exp(-(((r - q) / width) ** 2)) * i0e(2 * r * q / width**2)
        return profile(q, reach) * 2 * q / width**2 * ring

    ends = max(0, r - 7 * width), r + 7 * width
    kinks = [q for q in (reach, r) if ends[0] < q < ends[1]]
    return quad(integrand, *ends, points=kinks, epsabs=1e-13, epsrel=1e-11, limit=200)[0]


def check_gaussian(solver, kernel, reach, width, mesh):
    """The potential varies rightly across the peak, and is right far from it."""
    run = solver.run(
        f"-domain -3,3,-3,3 {mesh} -interaction {kernel.format(R=reach)} -t_end 0 "
        f"-initial exp(-(r/{width})^2)/(pi*{width}^2)"
    )
    assert "split into" in run.log
    draw = np.random.default_rng(0)
    r, xi = np.hypot(*run.final.positions).ravel(), run.final["xi"].ravel()
    inside = draw.choice(np.flatnonzero(r < 2 * width), 30)
    outside = draw.choice(np.flatnonzero(r > 1.6 * reach), 30)
    near, far = (
        np.array([potential_of_a_gaussian(PROFILES[kernel], reach, width, q) for q in r[nodes]])
        for nodes in (inside, outside)
    )
    assert np.ptp(xi[inside] - near) <= 1e-3 * np.ptp(near)
    assert np.max(np.abs(xi[outside] - far)) <= 1e-3 * np.max(np.abs(near))


def test_a_peak_far_narrower_than_the_equal_cells(solver):
    check_gaussian(solver, "max({R}-r,0)", 1, 0.005, f"-cells 28 -degree 3 {graded(14)}")


@long
@pytest.mark.parametrize("seed", range(8))
def test_random_kernels_and_peaks(solver, seed):
    draw = random.Random(seed)
    width = round(10 ** draw.uniform(-2.5, -0.4), 4)
    walls = ",".join(draw.choice(["noflux", "periodic"]) for _ in "xy")
    mesh = f"-cells 36,33 -degree {draw.randint(3, 4)} {graded(2 * np.log(6 / width))}"
    kernel, reach = list(PROFILES)[seed % 4], round(draw.uniform(0.6, 1.6), 2)
    check_gaussian(solver, kernel, reach, width, f"{mesh} -boundary {walls}")


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=long)])
def test_a_periodic_run_agrees_with_the_uniform_mesh(solver, ranks):
    options = f"-domain -2,2,-2,2 -boundary periodic -degree 3 {HAT} -t_end 0.1"
    uniform = solver.run(f"{options} -cells 32")
    run = solver.run(f"{options} -cells 16 {graded(4)}", ranks)
    assert "split into" in run.log and not run.summary["warnings"]
    assert_structure(run)
    assert abs(run.summary["energy"] / uniform.summary["energy"] - 1) <= 1e-5
    assert abs(run.summary["max"] / uniform.summary["max"] - 1) <= 1e-3


def test_a_peak_that_the_equal_cells_cannot_serve_draws_a_warning(solver):
    """This cone is not round, so that no Gaussians follow it."""
    run = solver.run(
        f"-domain -2,2,-2,2 -cells 12 -degree 2 {graded(12)} -initial exp(-(r/0.02)^2) "
        "-interaction -max(1-sqrt(x^2+2*y^2),0) -t_end 1e-6"
    )
    assert warns_of_the_force(run)


@long
def test_clusters_at_the_distance_of_a_kink_draw_a_warning(solver):
    """Their own forces are right, and far larger than the one that moves them apart."""
    run = solver.run(
        "-domain -3,3,-1,1 -cells 44,20 -degree 3 -adapt -internal_potential 0.005*log(rho) "
        "-interaction -exp(-r^2/0.02)+0.003*max(1-r,0) -mass 1 -t_end 3 "
        "-initial exp(-((abs(x)-0.49)^2+y^2)/0.0002)"
    )
    assert warns_of_the_force(run)


@long
def test_a_stated_accuracy(solver):
    radial = solver.run(f"{HAT} -t_end 0.2 -radial 2 -domain 0,3 -cells 40 -degree 4")
    run = solver.run(f"{HAT} -t_end 0.2 -domain -3,3,-3,3 {graded(5)} -accuracy 1e-3")
    exact = radial.final.evaluate(np.minimum(np.hypot(*run.final.positions), 3))
    assert "split into" in run.log
    assert l1_distance(run.final, exact) <= 1e-3 * run.summary["mass"]


@long
def test_a_moving_mesh_agrees_with_the_radial_run(solver):
    options = f"{HAT} -internal_potential 0.02*log(rho) -t_end 1 -adapt"
    radial = solver.run(f"{options} -radial 2 -domain 0,3 -cells 40 -degree 4 -tolerance 1e-6")
    run = solver.run(f"{options} -domain -3,3,-3,3 -cells 24 -degree 3")
    assert not run.summary["warnings"]
    assert abs(run.summary["max"] / radial.summary["max"] - 1) <= 1e-3


@long
def test_a_restart_repeats_the_run(solver):
    options = f"-domain -2,2,-2,2 -cells 14 {graded(4)} {HAT} -t_end 0.05"
    whole = solver.run(options)
    solver.run(f"{options} -ts_max_steps 5", status="interrupted", output="parts")
    resumed = solver.run(f"{options} -restart parts", output="parts")
    assert "split into" in whole.log
    assert np.array_equal(resumed.final["rho"], whole.final["rho"])


@long
def test_a_box(solver):
    """Wherever its ball lies in the box, the hat gives a density of 1 the potential pi / 3."""
    run = solver.run(
        f"-domain -2,2,-2,2,-2,2 -cells 12 {graded(4, 'xz')} -interaction max(1-r,0) "
        "-initial 1 -t_end 0"
    )
    inside = np.max(np.abs(run.final.positions), axis=0) < 0.3
    assert "split into" in run.log
    assert distance(run.final["xi"][inside], np.pi / 3) <= 1e-4
