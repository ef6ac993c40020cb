"""Newton's method for steady states."""

import numpy as np
import pytest

from harness import distance, l1_distance
from steady_cases import (
    KURAMOTO,
    LOG,
    NEURONS,
    ORNSTEIN_UHLENBECK,
    TWO_MODES,
    assert_close,
    order_parameter,
    steady,
)


@pytest.mark.parametrize("guess", ["1+cos(x)", "abs(x-2)<1", "exp(5*sin(x))"])
def test_kuramoto_from_rough_guesses(batch, guess):
    run = steady(batch, f"{KURAMOTO} -param_K 3 -initial {guess}")
    assert_close(order_parameter(run.final), 0.72415872)
    assert_close(run.summary["mass"], 1, 1e-13)
    assert run.summary["newton_steps"] > 0 and run.summary["steps"] == 0


@pytest.mark.parametrize(
    ("guess", "expected"),
    [
        ("1+0.3*cos(x)", 0.15026839),
        ("1+0.45*cos(x-1)", 0.15026839),
        ("exp(1.5*cos(x))", 0.66508882),
    ],
)
def test_the_nearest_state_is_found_whether_it_is_stable_or_not(batch, guess, expected):
    run = steady(batch, f"{TWO_MODES} -param_K 1.95 -initial {guess}")
    assert_close(order_parameter(run.final), expected)


@pytest.mark.parametrize("stepping", ["auto", "cfl"])
def test_t_end_relaxes_first(batch, stepping):
    options = f"{KURAMOTO} -cells 8 -param_K 6 -initial 1+0.05*cos(x) -stepping {stepping}"
    assert order_parameter(steady(batch, options).final) < 1e-9
    run = batch.run(f"{options} -t_end 3 -snapshots 2 -solve steady", status="steady")
    assert order_parameter(run.final) > 0.9
    assert [state.time for state in run.snapshots()] == [0, 1.5, 3]
    assert np.array_equal(run.snapshot(2)["rho"], run.final["rho"])


def test_tails_are_right_relative_to_themselves(batch):
    state = steady(batch, f"-domain -22,22 -cells 100 {ORNSTEIN_UHLENBECK} -initial 1").final
    exact = np.exp(-(state.positions[0] ** 2) / 2) / np.sqrt(2 * np.pi)
    assert exact.min() < 1e-100
    assert_close(state["rho"] / exact, np.ones(exact.shape))


def test_tails_under_a_current(batch):
    """With U = V - b x, rho is exp(-U) times the integral of exp(U) over the next period."""
    options = f"-domain 0,1 -boundary periodic -cells 200 {LOG} -initial 1"
    run = steady(batch, f"{options} -confinement 120*cos(2*pi*x) -drift_x 20")
    x = np.linspace(0, 1, 20001)
    potential = 120 * np.cos(2 * np.pi * x) - 20 * x
    above = np.cumsum(np.exp(potential)[::-1])[::-1] + np.exp(-20) * np.cumsum(np.exp(potential))
    exact = np.exp(-potential) * above
    assert_close(np.log10(run.summary["min"]), np.log10(exact.min() / exact.mean()), 0.02)


def test_wells_share_the_mass_across_a_barrier_that_no_flow_crosses(batch):
    options = f"-domain -2,2 -cells 100 {LOG} -confinement 50*(x^2-1)^2+x/2 -mass 1"
    state = steady(batch, f"{options} -initial exp(-20*(x-1)^2)").final
    x = state.positions[0]
    gibbs = np.exp(-50 * (x**2 - 1) ** 2 - x / 2)
    assert l1_distance(state, gibbs / state.integrate(gibbs)) < 1e-9


WELLS = "-domain -1.8,1.8 -cells 60 -degree 3 -mass 1 -integral_right rho*(x>0)"


@pytest.mark.parametrize(
    "model",
    [
        "-internal_potential 0.04*log(rho)+0.01*rho -initial exp(-50*(x+1)^2)",
        "-internal_potential 0.025*log(rho/(4-rho)) "
        "-mobility rho*(4-rho) -upper_bound 4 -initial 2+x",
        "-internal_potential 0.025*log(rho) -interaction 0.025*x^2 "
        "-initial exp(-150*(x-1)^2)+0.99*exp(-150*(x+1)^2)",
    ],
)
def test_even_wells_get_equal_shares_even_if_that_is_unstable(batch, model):
    run = batch.run(f"{WELLS} -confinement (x^2-1)^2 {model} -solve steady", status="steady")
    assert_close(run.summary["integrals"]["right"], 0.5, 1e-9)


@pytest.mark.parametrize(
    "model", ["-drift_x=-4*x*(x^2-1)-0.02", "-confinement (x^2-1)^2 -wall_value_right 0"]
)
def test_shares_that_rounding_hides_get_a_warning(batch, model):
    options = f"{WELLS} -internal_potential 0.035*log(rho) {model} -initial exp(-50*(x+1)^2)"
    assert "as slow as rounding" in str(
        batch.run(f"{options} -solve steady", status="steady").summary["warnings"]
    )


def test_steep_tails_at_rest_dissipate_nothing(batch):
    model = "-internal_potential 0.1*log(rho) -confinement x^4/4-x -initial 1 -mass 1"
    run = batch.run(f"-domain -3,3 -cells 30 -degree 3 {model} -solve steady", status="steady")
    assert abs(run.summary["dissipation"]) <= 1e-15


def test_a_compact_support(batch):
    options = "-domain -3,3 -cells 60 -internal_energy rho^2 -confinement x^2/2 -mass 1"
    state = steady(batch, f"{options} -initial abs(x-1)<0.3").final
    exact = np.maximum(3 ** (2 / 3) - state.positions[0] ** 2, 0) / 4
    assert l1_distance(state, exact) < 1e-3
    assert np.all(state["rho"][np.abs(state.positions[0]) > 1.5] == 0)


def test_a_drop_that_is_free_to_move_comes_to_rest(batch):
    options = "-domain -4,4 -cells 80 -internal_energy rho^2 -interaction x^2/2 -mass 1"
    state = steady(batch, f"{options} -initial exp(-(x-0.13)^2)").final
    x = state.positions[0] - state.integrate(state.positions[0] * state["rho"])
    assert l1_distance(state, np.maximum(3 ** (2 / 3) - x**2, 0) / 4) < 1e-3


def test_a_radial_polytrope(batch):
    options = "-radial 3 -domain 0,6 -cells 30 -internal_energy rho^2 -interaction -1/(4*pi*r)"
    run = steady(batch, f"{options} -initial r<3 -mass 1")
    assert_close(run.summary["max"] / 0.008955612, 1, 1e-3)


def test_reactions_keep_the_sum_that_they_conserve(batch):
    options = "-domain 0,1 -cells 6 -species a,b -internal_energy a*log(a)+b*log(b)"
    run = steady(batch, f"{options} -a_source b-2*a -b_source 2*a-b -a_initial 1+x -b_initial 0")
    assert_close([run.summary["species"][name]["mass"] for name in "ab"], [0.5, 1], 1e-12)


def test_walls_whose_fluxes_cancel_keep_the_mass(batch):
    walls = "-wall_outflux_left -1 -wall_outflux_right 1"
    state = steady(batch, f"-domain 0,1 -cells 6 {LOG} {walls} -initial 2").final
    assert distance(state["rho"], 2.5 - state.positions[0]) < 1e-10


@pytest.mark.parametrize(
    ("b", "guess", "rate"),
    [
        (0, "exp(-x^2)", 0.11997597),
        (1.5, "exp(-x^2)", 0.19236401),
        (1.5, "exp(2*x)*(2-x)", 2.2891257),
    ],
)
def test_firing_neurons(batch, b, guess, rate):
    run = steady(batch, f"{NEURONS} -param_b {b} -initial {guess}")
    assert_close(run.summary["outflux_right"] / rate, 1, 1e-5)
    assert_close(run.summary["mass"], 1, 1e-12)


def test_ions_between_electrodes(batch):
    run = steady(
        batch,
        "-domain 0,10 -cells 20 -degree 4 -species p,n -internal_energy p*log(p)+n*log(n) "
        "-fields phi -p_confinement phi -n_confinement -phi -phi_source p-n "
        "-phi_wall_value_left -1 -phi_wall_value_right 1 -initial 1",
    )
    assert_close(run.final.evaluate([5, 0], field="p"), [0.96454837, 2.6219143])


def test_a_bound_on_the_sum_of_two_species(batch):
    run = steady(
        batch,
        "-domain -2,2 -cells 24 -degree 3 -species a,b -upper_bound 1 -mobility rho*(1-a-b) "
        "-internal_energy a*log(a)+b*log(b)+(1-a-b)*log(1-a-b) -a_confinement 3*x^2 "
        "-b_confinement x^2 -initial 0.3",
    )
    a, b, x = run.final["a"], run.final["b"], run.final.positions[0]
    assert np.all(a + b < 1)
    assert np.ptp(np.log(a / (1 - a - b)) + 3 * x**2) < 1e-6
    assert np.ptp(np.log(b / (1 - a - b)) + x**2) < 1e-6


def test_a_torus_takes_as_many_steps_on_any_mesh(batch):
    options = (
        f"-domain 0,2*pi,0,2*pi -boundary periodic {LOG} -interaction -3*(cos(x)+cos(y)) -mass 1 "
        "-initial exp(1.5*(cos(x-0.3)+cos(y)))"
    )
    coarse, fine = (steady(batch, f"{options} -cells {n}") for n in (12, 20))
    assert fine.summary["newton_steps"] <= coarse.summary["newton_steps"]
    assert_close(order_parameter(fine.final), 0.72415872)


def test_a_point_mass_gets_a_warning(batch):
    run = batch.run("-domain -1,1 -cells 10 -confinement x^2 -initial 1 -solve steady", "steady")
    assert any("narrower than a cell" in text for text in run.summary["warnings"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (f"-domain 0,1 -cells 4 {LOG} -source 1 -initial 1", "There may be none"),
        (f"{KURAMOTO} -param_K 3 -initial 'exp(2*cos(x))' -drift_x 1", "travels"),
    ],
)
def test_what_is_not_steady_is_not_called_so(solver, options, words):
    run = solver.run(f"{options} -solve steady", status="failed")
    assert words in run.summary["message"] and run.summary["newton_steps"] > 0
    assert np.isfinite(run.final["rho"]).all()


def test_an_interrupted_solve_goes_on(solver):
    options = f"{KURAMOTO} -param_K 3 -initial 1+cos(x) -solve steady"
    stopped = solver.run(f"{options} -max_wall_time 1e-6", status="interrupted")
    run = solver.run(f"-restart {stopped.folder}", status="steady")
    assert_close(order_parameter(run.final), 0.72415872)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-solve quickly", "transient|steady"),
        ("-solve steady -source t", "does not change in time"),
        ("-solve steady -ts_type rk", "hybrid scheme"),
        ("-eigenvalues 3", "-t_end is missing"),
        ("-solve steady -eigenvalues 1000", "from 0 to 200"),
        ("-continue Q -continue_to 3", "cannot follow 'Q'"),
        ("-continue K", "-continue_to is missing"),
        ("-t_end 1 -continue_to 3", "needs a parameter"),
        ("-solve steady -switch_branches", "needs a first branch"),
        ("-continue K -continue_to 1", "is where K starts"),
        ("-continue K -continue_to 2 -solve transient", "must be steady"),
        ("-continue mass -continue_to -1", "must be positive"),
        ("-continue mass -continue_to 2 -source -rho", "needs a mass that is conserved"),
        ("-param_a 1 -initial a -continue a -continue_to 2", "would change nothing"),
        ("-param_n 8 -cells n -continue n -continue_to 16", "cannot vary n"),
    ],
)
def test_bad_input(solver, options, words):
    assert words in solver.refusal(f"{KURAMOTO} -param_K 1 -initial 1 {options}")


@pytest.mark.long
def test_a_refusal_on_several_ranks(solver):
    options = f"{KURAMOTO} -param_K 1 -initial 1 -continue K -continue_to 1"
    assert "is where K starts" in solver.refusal(options, ranks=3)
