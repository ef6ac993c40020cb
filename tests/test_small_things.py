"""Default runs in which something small, sudden or steep decides the answer. The right values are
closed forms, or converged solutions by other methods."""

import numpy as np
import pytest
from scipy.special import erfc

import dgflow
from harness import assert_structure

LOG = "-internal_potential log(rho)"
RING = f"-domain -pi,pi -cells 32 -boundary periodic {LOG}"


def assert_right(run, value, right, share=0.01):
    assert abs(value / right - 1) <= share
    assert run.summary["warnings"] == []


def centre(run, field="rho"):
    final = run.final
    return final.integrate(final.positions[0] * final[field]) / final.integrate(final[field])


def ring(coupling, size):
    """The wave cos(x) on this ring grows at the rate coupling / 2 - 1."""
    return f"{RING} -interaction -{coupling}*cos(x) -initial (1+{size}*cos(x))/(2*pi)"


@pytest.mark.parametrize(
    ("size", "end"), [(1e-9, 60), pytest.param(1e-6, 1000, marks=pytest.mark.long)]
)
def test_a_travelling_wave_keeps_decaying(solver, size, end):
    run = solver.run(f"{ring(1.99, size)} -drift_x 2 -t_end {end} -snapshots 0")
    assert_right(run, 2 * np.pi * run.summary["max"] - 1, size * np.exp(-0.005 * end))


@pytest.mark.parametrize("options", ["-t_end 2000", "-t_end 600 -snapshots 0", "-t_end 1e5"])
def test_the_onset_of_an_instability_depends_on_nothing_else(solver, options):
    run = solver.run(f"{ring(2.05, 1e-6)} {options}")
    time, excess = run.history["time"], run.history["max"] - 1 / (2 * np.pi)
    linear = (time > 100) & (time < 380)
    assert linear.sum() >= 3
    expected = 1e-6 / (2 * np.pi) * np.exp(0.025 * time[linear])
    assert np.all(np.abs(excess[linear] / expected - 1) <= 0.01)


def test_the_time_at_which_a_peak_passes_a_level(solver):
    run = solver.run(f"{ring(2.05, 1e-6)} -t_end 502.9")
    assert_right(run, run.summary["max"] - 1 / (2 * np.pi), 0.2 - 1 / (2 * np.pi))


@pytest.mark.parametrize("stepping", ["auto", "implicit"])
def test_an_unstable_mode_emerges_from_under_a_stable_one(solver, stepping):
    """The wave cos(x) grows at the rate 1, and cos(2x) decays a thousand times more slowly."""
    run = solver.run(
        f"{RING} -degree 4 -interaction -4*cos(x)-1.9995*cos(2*x) -t_end 12 -snapshots 0 "
        f"-initial (1+1e-9*cos(x)+1e-4*cos(2*x))/(2*pi) -stepping {stepping}"
    )
    final = run.final
    amplitude = 2 * final.integrate(np.cos(final.positions[0]) * final["rho"])
    assert_right(run, amplitude, 1e-9 * np.exp(12))


def test_a_trace_species_moves_at_its_own_speed(solver):
    run = solver.run(
        "-domain 0,10 -cells 100 -species a,b -internal_energy 0.01*(a*log(a)+b*log(b)) "
        "-a_initial 1+0.5*cos(pi*x/5) -a_mass 1 -b_initial exp(-2*(x-2)^2) -b_mass 1e-6 "
        "-b_drift_x 1 -t_end 5"
    )
    assert_right(run, centre(run, "b"), 7, 1e-3)


@pytest.mark.parametrize("stepping", ["auto", "implicit"])
def test_a_fisher_front_is_pulled_by_its_tail(solver, stepping):
    run = solver.run(
        f"-domain 0,200 -cells 150 {LOG} -source rho*(1-rho) -initial x<10 -t_end 80 "
        f"-stepping {stepping}"
    )
    assert_right(run, run.summary["mass"], 160.95, 3e-3)


def test_a_mass_that_decays_by_forty_orders(solver):
    run = solver.run(
        f"-domain -60,60 -cells 240 {LOG} -source -10*rho -initial exp(-x^2/2) -t_end 10"
    )
    assert_right(run, run.summary["second_moment"] / run.summary["mass"], 21, 1e-3)
    assert_right(run, run.summary["mass"], np.sqrt(2 * np.pi) * np.exp(-100), 3e-3)


def test_a_mass_that_starts_from_nothing(solver):
    run = solver.run(f"-domain -4,4 -cells 40 {LOG} -source 1e-16*exp(-4*x^2) -initial 0 -t_end 1")
    assert_right(run, run.summary["max"], 3.904e-17, 1e-3)


@pytest.mark.parametrize("data", ["1e-4*cos(x)", "1e-9*cos(x)+0.1*cos(3*x)"])
def test_a_growing_state_is_not_steady(solver, data):
    run = solver.run(
        f"{RING} -interaction -2.2*cos(x) -initial (1+{data})/(2*pi) -t_end 1000 "
        "-steady_tolerance 1e-5",
        status="steady",
    )
    assert_right(run, run.summary["max"], 0.3245, 1e-3)


def test_a_state_that_awaits_a_pulse_is_not_steady(solver):
    run = solver.run(
        f"-domain 0,1 -cells 8 {LOG} -initial 1 -source exp(-(t-500)^2) -t_end 1000 "
        "-steady_tolerance 1e-6",
        status="steady",
    )
    assert_right(run, run.summary["mass"], 1 + np.sqrt(np.pi), 1e-3)


@pytest.mark.parametrize("stepping", ["auto", "implicit", "cfl"])
@pytest.mark.parametrize(
    ("source", "gain"),
    [
        ("(t>100)*(t<101)", 1),
        ("1e4*(abs(t-777)<1e-4)", 2),
        ("exp(-((t-500)/0.01)^2)/0.01", np.sqrt(np.pi)),
        ("rho*(t>=50)*(t<=51)", np.e - 1),
    ],
)
def test_no_pulse_is_stepped_over(solver, source, gain, stepping):
    run = solver.run(
        f"-domain 0,1 -cells 16 -internal_potential 1e-4*log(rho) -initial 1 -source {source} "
        f"-t_end 1000 -stepping {stepping}"
    )
    assert_right(run, run.summary["mass"], 1 + gain, 1e-3)


def test_daily_doses(solver):
    run = solver.run(
        "-domain 0,1 -cells 20 -internal_potential 0.01*log(rho) -initial 1 "
        "-source (t-24*floor(t/24)<1)-rho -t_end 96"
    )
    assert_right(run, run.summary["mass"], 6.487e-11, 3e-3)


@pytest.mark.parametrize("sink", ["3*sqrt(rho)", "3*rho^0.1", "3*(rho>0)"])
def test_extinction_in_finite_time(solver, sink):
    run = solver.run(f"-domain 0,1 -cells 20 {LOG} -initial x<0.5 -source -{sink} -t_end 1")
    assert 0 <= run.summary["mass"] <= 1e-9 and run.summary["steps"] < 3000


def test_extinction_comes_on_time(solver):
    run = solver.run(f"-domain 0,1 -cells 4 {LOG} -initial 1 -source -2*sqrt(rho) -t_end 0.99")
    assert_right(run, run.summary["mass"], 1e-4)


@pytest.mark.parametrize(("domain", "cells", "d"), [("-5,5", 101, 1), ("-4,4,-4,4", 33, 2)])
def test_a_spike_spreads(solver, domain, cells, d):
    run = solver.run(f"-domain {domain} -cells {cells} {LOG} -initial r<0.01 -mass 1 -t_end 1")
    assert_structure(run)
    assert abs(run.summary["max"] * (4 * np.pi) ** (d / 2) - 1) <= 0.01


def test_the_far_tail_of_a_step(solver):
    run = solver.run(f"-domain -20,20 -cells 200 {LOG} -initial x<0 -t_end 1")
    assert_right(run, run.final.evaluate(8.0), erfc(4) / 2, 0.02)


def test_a_wetting_front(solver):
    run = solver.run(
        "-domain 0,100 -cells 50 -param_m 1-1/1.56 "
        "-mobility 70.909*sqrt(rho)*(1-(1-rho^(1/m))^m)^2 "
        "-internal_potential -(rho^(-1/m)-1)^(1/1.56)/0.036 -confinement -x "
        "-initial x<20?0.95:0.1 -t_end 1"
    )
    assert_right(run, run.summary["max"], 0.6663, 1e-3)
    x = np.linspace(0, 100, 5001)
    assert_right(run, x[run.final.evaluate(x) > 0.3].max(), 32.9)


@pytest.mark.parametrize(("setting", "share"), [("", 1e-5), ("-tolerance 1e-7", 1e-6)])
def test_a_melting_front_does_not_overshoot(solver, setting, share):
    """An implicit step across the kink of H' may overshoot, but within the tolerance."""
    run = solver.run(
        "-domain -5,5 -cells 200 -internal_potential log(min(rho,1))-min(rho,1) "
        f"-initial 2*(abs(x)<1) -t_end 0.5 {setting}"
    )
    assert_right(run, run.history["max"].max(), 2, share)


@pytest.mark.parametrize("stepping", ["auto", "implicit"])
def test_traffic_at_a_green_light_forms_a_fan(solver, stepping):
    options = (
        "-domain -2,2 -mobility rho*(1-rho) -drift_x 1 -upper_bound 1 -initial x<0 -t_end 1 "
        f"-exact max(0,min(1,(1-x/t)/2)) -stepping {stepping}"
    )
    coarse, fine = (solver.run(f"{options} -cells {cells}").summary for cells in (200, 800))
    assert (
        coarse["error_l1"] <= 0.01 * coarse["mass"] and fine["error_l1"] <= coarse["error_l1"] / 3
    )


@pytest.mark.parametrize(
    ("options", "mass"),
    [
        ("-domain 0,30 -cells 150 -source rho*(x>15?10:-1) -initial exp(-x^2) -t_end 8", 2.660e13),
        (
            "-domain -10,50 -cells 300 -source rho*x -initial exp(-x^2/2) -t_end 4",
            np.sqrt(2 * np.pi) * np.exp(4**2 / 2 + 4**3 / 3),
        ),
        (
            "-domain 0,100 -cells 200 -source rho*(1-rho)*(x>60) -initial exp(-x^2) -t_end 68",
            28.127,
        ),
    ],
)
def test_a_far_tail_seeds_later_growth(solver, options, mass):
    run = solver.run(f"{LOG} {options}")
    assert_right(run, run.summary["mass"], mass)


def test_a_source_that_blows_up(solver):
    run = solver.run(f"-domain 0,1 -cells 10 {LOG} -source rho^2 -initial 1 -t_end 0.999")
    assert_right(run, run.summary["max"], 1000)


def test_a_source_that_switches_off_at_a_density(solver):
    run = solver.run(f"-domain 0,1 -cells 10 {LOG} -source rho<2 -initial 1 -t_end 10")
    assert_right(run, run.summary["mass"], 2, 1e-4)


@pytest.mark.parametrize(
    ("options", "mass"),
    [
        ("-source 1e-7 -initial 1 -t_end 1e8", 11),
        ("-source 1e-7*(2-rho) -initial 1 -t_end 1e9", 2),
        ("-source (0.1*t-1)*(rho-1)*(2-rho) -initial 1+1e-7 -t_end 60", 2),
    ],
)
def test_a_slow_change_is_not_steady(solver, options, mass):
    done = solver.call(f"-domain 0,1 -cells 10 {LOG} {options} -steady_tolerance 1e-6 -output out")
    assert done.returncode == 0
    run = dgflow.load("out")
    assert_right(run, run.summary["mass"], mass)
