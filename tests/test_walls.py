"""Open walls, against closed forms. The figures are classical results of first-passage theory."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from harness import distance

LOG = "-internal_potential log(rho)"
SIDES = ["left", "right", "bottom", "top", "back", "front"]
SINE = f"{LOG} -domain 0,1 -wall_value 0 -initial sin(pi*x) -t_end 0.1"


def assert_balance(run, prefix=""):
    history = run.history
    escaped = sum(history.get(f"{prefix}escaped_{side}", 0) for side in SIDES)
    books = history[f"{prefix}mass"] + escaped
    assert np.ptp(books) <= 1e-13 * (history[f"{prefix}mass"] + np.abs(escaped)).max()
    assert np.all(history["min"] >= 0)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("drift", [0, 2])
def test_an_absorbing_wall_keeps_the_order_under_a_logarithm(batch, degree, drift):
    exact = f"exp({drift / 2}*x-(pi^2+{drift**2 / 4})*t)*sin(pi*x)"
    options = (
        f"{SINE} -drift_x {drift} -initial {exact} -exact {exact} -degree {degree} -tolerance 1e-9"
    )
    coarse, fine = (batch.run(f"{options} -cells {n}").summary["error_l1"] for n in (8, 16))
    assert np.log2(coarse / fine) >= degree + 0.8


@pytest.mark.parametrize("stepping", ["-stepping cfl", "-stepping implicit", "-dt 0.002*h^2"])
def test_every_stepping_balances_the_mass(batch, stepping):
    run = batch.run(f"{SINE} -cells 6 -degree 3 {stepping}")
    assert_balance(run)
    assert distance(run.summary["outflux_left"], np.pi * np.exp(-0.1 * np.pi**2)) <= 1e-5
    assert run.summary["warnings"] == []


@pytest.mark.parametrize(
    ("dimension", "exit_time"),
    [(1, 0.125), (2, 0.07367135), pytest.param(3, 0.05621283, marks=pytest.mark.long)],
)
def test_survival_in_a_box(batch, dimension, exit_time):
    """By t = 0.004 a point has become a Gaussian that has not met the walls. A field with the
    source
    rho and no diffusion adds up the time that is spent inside."""
    squared = "+".join(f"({axis}-0.5)^2" for axis in "xyz"[:dimension])
    options = (
        f"{LOG} -domain {','.join(['0,1'] * dimension)} "
        f"-cells {12 // dimension + 4} -degree 4 -wall_value 0 "
        f"-initial exp(-({squared})/(4*t)) -mass 1 -t_start 0.004 -snapshots 0"
    )
    run = batch.run(f"{options} -t_end 0.1")
    assert_balance(run)
    assert distance(run.summary["mass"], 0.47448746**dimension) <= 1e-4
    clock = "-fields c -c_time_scale 1 -c_diffusion 0 -c_source rho -c_initial 0.004"
    run = batch.run(f"{options} {clock} -t_end {1.5 / dimension}")
    assert distance(run.summary["fields"]["c"]["mean"], exit_time) <= 1e-4


def test_the_decision_model(solver):
    run = solver.run(
        "@first_passage -t_end 20 -fields c -c_time_scale 1 "
        "-c_diffusion 0 -c_source 2*rho -c_initial 0.005"
    )
    assert_balance(run)
    assert distance(run.summary["escaped_right"], 0.88079708) <= 1e-5
    assert distance(run.summary["fields"]["c"]["mean"], 0.76159416) <= 1e-5
    assert run.summary["warnings"] == []


def test_a_robin_wall(batch):
    run = batch.run(f"{LOG} -domain 0,1 -cells 10 -wall_outflux_right rho -initial 1 -t_end 3")
    assert_balance(run)
    assert distance(run.summary["outflux_right"] / run.summary["mass"], 0.74017388) <= 1e-6
    assert run.summary["outflux_left"] == run.summary["escaped_left"] == 0


@pytest.mark.parametrize(("b", "rate"), [(0, 0.11997597), (1.5, 0.19236401)])
def test_firing_neurons(solver, b, rate):
    run = solver.run(f"@neurons -param_b {b} -t_end 40")
    assert distance(run.summary["outflux_right"], rate) <= 1e-4
    assert distance(run.summary["mass"], 1) <= 1e-6 and run.summary["warnings"] == []


def test_the_escape_over_a_high_barrier_has_the_right_rate(batch):
    def time_from(y):
        return np.exp(18 * y**2) * quad(lambda x: np.exp(-18 * x**2), -1, y)[0]

    options = "-domain -1,1 -cells 60 -degree 3 -confinement 18*x^2 -wall_value_right 0"
    run = batch.run(f"{LOG} {options} -initial exp(-18*x^2) -t_end 1e7 -snapshots 0")
    assert_balance(run)
    assert (
        distance(run.summary["mass"] / run.summary["outflux_right"], quad(time_from, 0, 1)[0])
        <= 1e-3
    )


def test_a_reservoir_fills_an_empty_domain(batch):
    run = batch.run(f"{LOG} -domain 0,8 -cells 80 -wall_value_left 1 -initial 0 -t_end 1")
    assert_balance(run)
    assert distance(run.summary["mass"], 2 / np.sqrt(np.pi)) <= 1e-3
    assert distance(run.summary["outflux_left"], -1 / np.sqrt(np.pi)) <= 1e-3


def test_a_steady_current_costs_no_steps_and_keeps_its_profile(batch):
    options = "-domain 0,1 -cells 10 -wall_outflux_left -1 -wall_value_right 0 -exact 1-x"
    run = batch.run(f"{LOG} {options} -initial 0 -t_end 1e8 -snapshots 0")
    assert_balance(run)
    assert run.summary["error_linf"] <= 1e-10 and run.summary["steps"] <= 600


def test_each_side_of_a_corner_gets_its_own_flux(batch):
    harmonic = "2+exp(x)*sin(y)"
    run = batch.run(
        f"{LOG} -domain 0,1,0,1 -cells 6 -degree 3 -wall_value {harmonic} "
        f"-initial {harmonic} -t_end 0.01"
    )
    across = 1 - np.cos(1)
    expected = [across, -np.e * across, np.e - 1, (1 - np.e) * np.cos(1)]
    assert distance([run.summary[f"outflux_{side}"] for side in SIDES[:4]], expected) <= 1e-5


def test_an_inflow_through_a_slit_brings_its_whole_mass(batch):
    run = batch.run(
        f"{LOG} -domain 0,1,0,1 -cells 5 -wall_outflux_left=-(abs(y-0.33)<0.01) "
        "-initial 1 -t_end 0.1"
    )
    assert distance(run.summary["escaped_left"], -0.002) <= 1e-8


def test_a_sphere_absorbs_at_smoluchowskis_rate(batch):
    options = "-radial 3 -domain 1,3 -cells 12 -degree 3 -wall_value_left 0 -wall_value_right 2/3"
    run = batch.run(f"{LOG} {options} -initial 2/3 -t_end 20")
    assert_balance(run)
    assert distance(run.summary["outflux_left"], 4 * np.pi) <= 1e-6


def test_plain_transport_leaves_through_a_wall_with_a_value(batch):
    exact = "1+sin(3*(x-t))/2"
    run = batch.run(
        f"-domain 0,1 -cells 10 -degree 3 -velocity_x 1 -wall_value {exact} "
        f"-initial {exact} -exact {exact} -t_end 2 -tolerance 1e-7"
    )
    assert_balance(run)
    assert run.summary["error_linf"] <= 1e-4


@pytest.mark.parametrize("m", [1.5, 2, 3])
def test_a_porous_medium_drains(batch, m):
    """At rest rho^m is linear, so the profile has an infinite slope at the wall."""
    options = f"-domain 0,1 -cells 40 -wall_value_left 0 -wall_value_right 1 -exact x^(1/{m})"
    run = batch.run(f"-internal_energy rho^{m}/{m - 1} {options} -initial x -t_end 20")
    assert distance(run.summary["outflux_left"], 1) <= 1e-6 and run.summary["error_l1"] <= 1e-6


def test_each_species_has_its_own_walls(batch):
    options = "-species a,b -wall_value 0 -b_wall_outflux 0 -b_wall_outflux_left=-a_outflux_right"
    run = batch.run(
        f"{LOG} -domain 0,1 -cells 10 {options} -a_initial sin(pi*x) -b_initial 1 -t_end 0.2"
    )
    assert_balance(run, "a_")
    assert_balance(run, "b_")
    a, b = run.summary["species"].values()
    assert distance(b["mass"] - 1, a["escaped_right"]) <= 1e-6 and b["escaped_right"] == 0


def test_an_outflux_that_is_only_rounding_can_steer_a_drift(batch):
    options = "-wall_value exp(-x) -drift_x outflux_right/9-1 -exact exp(-x)"
    run = batch.run(f"{LOG} -domain 0,1 -cells 8 -degree 5 {options} -initial 1 -t_end 1e3")
    assert run.summary["error_linf"] <= 1e-8


def test_a_sphere_that_is_smaller_than_its_cell_draws_a_warning(batch):
    options = (
        f"{LOG} -radial 3 -domain 0.01,1 -wall_value_left 0 "
        "-wall_value_right 1 -initial 1 -t_end 30"
    )
    assert "has a thin layer" in str(batch.run(f"{options} -cells 40").summary["warnings"])
    graded = batch.run(f"{options} -cells 40 -mesh_x (100^s-1)/99").summary
    assert distance(graded["outflux_left"], 4 * np.pi / 99) <= 1e-4 and graded["warnings"] == []


@pytest.mark.parametrize("start", [0.01, 0.105, 0.31])
def test_narrow_data_leave_as_their_place_says(batch, start):
    run = batch.run(
        f"{LOG} -domain 0,1 -cells 20 -wall_value 0 -initial abs(x-{start})<0.002 -mass 1 -t_end 2"
    )
    assert distance(run.summary["escaped_right"], start) <= 1e-3


def test_what_is_put_back_includes_what_lay_on_the_wall(batch):
    options = "-wall_value_right 0 -wall_outflux_left=-outflux_right"
    run = batch.run(f"{LOG} -domain 0,1 -cells 10 {options} -initial 1 -t_end 5")
    assert distance([run.summary["mass"], run.summary["outflux_right"]], [1, 2]) <= 1e-6


@pytest.mark.parametrize("potential", ["10*x^50", "x>0.999?10:0", "9*exp(-((x-0.975)/0.01)^2)"])
def test_a_steep_potential_at_an_absorbing_wall_is_stable(batch, potential):
    run = batch.run(
        f"{LOG} -domain 0,1 -cells 20 -confinement {potential} "
        "-wall_value_right 0 -initial 1 -t_end 1"
    )
    assert np.all(np.diff(run.history["mass"]) <= 0) and run.summary["mass"] >= 0.5


def test_a_tracer_pulse_passes_through(batch):
    walls = "-wall_outflux_left=-(t<0.2) -wall_outflux_right rho"
    run = batch.run(
        f"{LOG} -mobility 0.001*rho -domain 0,1 -cells 40 -velocity_x 1 {walls} -initial 0 -t_end 2"
    )
    assert distance(run.summary["escaped_right"], 0.2) <= 1e-6


def test_a_flow_along_an_absorbing_wall_keeps_the_order(batch):
    exact = "sin(pi*y)*exp(-pi^2*t)"
    options = (
        "-domain 0,1,0,1 -boundary periodic,noflux -drift_x 40 "
        f"-wall_value 0 -initial {exact} -exact {exact}"
    )
    run = batch.run(f"{LOG} {options} -cells 3,8 -degree 3 -t_end 0.02")
    assert run.summary["error_l1"] <= 1e-5


def test_a_finite_reservoir_has_the_outflux_of_its_decay(batch):
    """With rho = 1 - (mass inside) on the wall, cos(k x) decays if tan(k) = -k."""
    k = brentq(lambda k: np.tan(k) + k, 1.6, 3)
    walls = "-integral_inside rho -wall_value_right 1-inside"
    run = batch.run(
        f"{LOG} -domain 0,1 -cells 6 -degree 3 {walls} "
        f"-initial 0.5+0.3*cos({k}*x) -t_end 0.1 -tolerance 1e-8"
    )
    assert distance(run.summary["outflux_right"], 0.3 * k * np.sin(k) * np.exp(-0.1 * k**2)) <= 1e-5


def test_an_old_name_keeps_its_meaning(batch):
    options = (
        "-species wall,integral -param_outflux_left 2 -wall_source outflux_left -integral_mass 3"
    )
    run = batch.run(f"{LOG} -domain 0,1 -cells 4 {options} -initial 1 -t_end 1")
    assert distance([run.history[f"{name}_mass"][-1] for name in ("wall", "integral")], 3) <= 1e-12


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-wall_value_left 0 -wall_outflux_left 1", "a value or a flux, not both"),
        ("-wall_value 0 -boundary periodic", "every axis is periodic"),
        ("-wall_value_top 0", "needs a 2D -domain"),
        ("-wall_value_left 0 -radial 3", "no wall at the origin"),
        ("-wall_value_right -1", "is negative"),
        ("-wall_outflux_right 1 -initial 1-x", "draws on an empty wall"),
        ("-wall_flux_left 0", "the nearest valid one is -wall_outflux_left"),
        ("-wall_value rho", "cannot use rho"),
        ("-species a,b -mobility rho*(3-a-b) -upper_bound 3 -wall_value 2", "add up to 4"),
        ("-wall_value_lft 0", "the nearest valid one is -wall_value_left"),
        ("-wall_value 0 -ts_type bdf", "cannot step a model with open walls"),
    ],
)
def test_contradictions_are_refused(solver, options, words):
    assert words in solver.refusal(f"{LOG} -domain 0,1 -cells 4 -initial 1 -t_end 1 {options}")


def test_an_outflux_that_empties_its_wall_ends_the_run_at_sands_time(solver):
    options = f"{LOG} -domain 0,6 -cells 30 -degree 3 -initial 1 -wall_outflux_left 1 -t_end 2"
    run = solver.run(options, ranks=2, status="failed")
    assert "draws on an empty wall" in run.summary["message"]
    assert distance(run.summary["time"], np.pi / 4) <= 1e-3
