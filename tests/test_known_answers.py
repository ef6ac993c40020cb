"""Classical solutions, each against its formula."""

import numpy as np
import pytest

from dgflow.sweep import order_parameter
from harness import assert_structure, distance, l1_distance


def barenblatt(m, d):
    a = d / (d * (m - 1) + 2)
    return f"'t^-{a}*max(0.2 - {a * (m - 1) / (2 * d * m)}*r^2*t^(-{2 * a / d}), 0)^(1/{m - 1})'"


@pytest.mark.parametrize(
    ("m", "d", "cells", "allowed"), [(2, 1, 200, 1e-3), (3, 1, 200, 5e-3), (2, 2, 40, 1e-2)]
)
def test_barenblatt(solver, m, d, cells, allowed):
    domain, profile = ",".join(["-3,3"] * d), barenblatt(m, d)
    run = solver.run(
        f"-domain {domain} -cells {cells} -internal_energy rho^{m}/{m - 1} -initial {profile} "
        f"-exact {profile} -t_start 1 -t_end 3"
    )
    assert_structure(run)
    assert run.summary["error_l1"] <= allowed * run.summary["mass"]


@pytest.mark.parametrize("stepping", ["auto", "cfl"])
def test_heat_spreads_from_a_box(solver, stepping):
    run = solver.run(
        "-domain -8,8 -cells 160 -internal_potential log(rho) -initial abs(x)<1 -t_end 0.5 "
        f"-exact (erf((1-x)/(2*sqrt(t)))+erf((1+x)/(2*sqrt(t))))/2 -stepping {stepping}"
    )
    assert_structure(run)
    assert run.summary["error_l1"] <= 2e-3


def test_drift_into_a_wall(solver):
    run = solver.run(
        "-domain 0,1 -cells 20 -degree 4 -internal_potential 0.1*log(rho) -confinement -x "
        "-initial 1 -exact 10*exp(10*x)/(exp(10)-1) -t_end 10"
    )
    assert_structure(run)
    assert run.summary["error_linf"] <= 1e-6


@pytest.mark.parametrize("d", [1, 2])
def test_nonlocal_fokker_planck(solver, d):
    run = solver.run(
        f"-domain {','.join(['-7,7'] * d)} -cells 28 -degree 4 -internal_potential log(rho) "
        "-interaction r^2/2 -initial exp(-r^2) -mass 1 -t_end 1"
    )
    assert_structure(run)
    variance = 1 + (0.5 - 1) * np.exp(-2 * run.history["time"])
    assert distance(run.history["second_moment"], d * variance) <= 2e-4


def test_semicircle(solver):
    run = solver.run(
        "-domain -2,2 -cells 100 -interaction x^2/2-log(r) -initial exp(-x^2) -mass 1 "
        "-exact sqrt(max(2-x^2,0))/pi -t_end 20"
    )
    assert_structure(run)
    assert run.summary["error_l1"] <= 5e-3


def test_disk(solver):
    run = solver.run(
        "-domain -1.5,1.5,-1.5,1.5 -cells 60 -interaction r^2/2-log(r) -initial max(1-r^2/2,0)^2 "
        "-mass 1 -t_end 8 -snapshots 0"
    )
    assert_structure(run)
    inside = np.hypot(*run.final.positions) < 0.7
    assert distance(run.final["rho"][inside], 1 / np.pi) <= 0.01
    assert abs(run.summary["energy"] - 3 / 8) <= 1e-3


@pytest.mark.parametrize("mass", [4 * np.pi, 9 * np.pi])
def test_keller_segel_moment_law(solver, mass):
    run = solver.run(f"@pks -cells 30 -degree 3 -initial exp(-r^2) -mass {mass} -t_end 0.1")
    slope = np.polyfit(run.history["time"], run.history["second_moment"], 1)[0]
    assert abs(slope - 4 * mass * (1 - mass / (8 * np.pi))) <= 1e-3 * 4 * mass


@pytest.mark.parametrize(("coupling", "order"), [(1.5, 0), (4, 0.8314620248)])
def test_kuramoto(solver, coupling, order):
    run = solver.run(f"@kuramoto -param_K {coupling}", status="steady")
    assert_structure(run)
    assert abs(order_parameter(run.final) - order) <= 1e-8
    assert "metastable" in run.log and run.snapshot(-1).time == run.summary["time"]


def test_saturation(solver):
    run = solver.run("@saturation")
    assert_structure(run)
    assert np.all(run.history["max"] <= 1)
    assert run.summary["error_l1"] <= 2e-3


@pytest.mark.parametrize("stepping", ["", "-stepping cfl", "-dt 0.002*h^2"])
@pytest.mark.parametrize("mesh", ["-domain -8,8 -cells 64", "-domain -5,5,-5,5 -cells 12"])
def test_fermions_that_start_close_to_one(solver, mesh, stepping):
    run = solver.run(
        f"{mesh} {stepping} -mobility rho*(1-rho) -internal_potential log(rho/(1-rho)) "
        "-confinement r^2/2 -upper_bound 1 -initial 0.9999*(r<3) -t_end 1"
    )
    assert_structure(run, energy_slack=1e-4)
    assert np.all(run.history["max"] <= 1) and run.history["max"][0] >= 0.9999


def test_dense_fermions_reach_fermi_dirac(solver):
    run = solver.run(
        "-domain -8,8 -cells 64 -degree 3 -mobility rho*(1-rho) "
        "-internal_potential log(rho/(1-rho)) "
        "-confinement x^2/2 -upper_bound 1 -initial 0.9999/(1+exp(4*(abs(x-1)-3))) -t_end 2000"
    )
    (x,) = run.final.positions
    level = run.final.evaluate(3.1, field="xi")
    assert l1_distance(run.final, 1 / (1 + np.exp(x**2 / 2 - level))) <= 1e-6


def test_rotating_ornstein_uhlenbeck(solver):
    """The mean spirals in while the variance relaxes; the rotation speeds up with time."""
    variance, angle = "(1-0.5*exp(-2*t))", "(t+t^2)"
    squared = f"((x-exp(-t)*cos({angle}))^2+(y-exp(-t)*sin({angle}))^2)"
    gaussian = f"exp(-{squared}/(2*{variance}))/(2*pi*{variance})"
    run = solver.run(
        "-domain -6,6,-6,6 -cells 24 -degree 4 -internal_potential log(rho) -confinement r^2/2 "
        f"-drift_x -(1+2*t)*y -drift_y (1+2*t)*x -initial {gaussian} -exact {gaussian} -t_end 1"
    )
    assert_structure(run, energy_slack=None)
    assert run.summary["error_l1"] <= 2e-4


def test_dumbbell_tilts_into_the_shear(solver):
    run = solver.run("@dumbbell_shear -cells 30")
    assert_structure(run, energy_slack=None)
    (x, y), rho = run.final.positions, run.final["rho"]
    xx, xy, yy = (run.final.integrate(rho * moment) for moment in (x * x, x * y, y * y))
    # In a steady state the xx balance is  <x U_x> = 1 + Wi <x y>.
    spring = np.where(rho > 0, x * x / (1 - np.minimum(x * x + y * y, 24.99) / 25), 0)
    assert xx > 1.2 * yy and abs(run.final.integrate(rho * spring) - 1 - xy) <= 5e-3
