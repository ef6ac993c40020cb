"""Branches of steady states and their special points."""

import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import dgflow
from harness import ROOT, run_blocks
from steady_cases import (
    BRUSSELATOR,
    KELLER_SEGEL,
    KURAMOTO,
    LOG,
    NEURONS,
    TWO_MODES,
    assert_close,
    order_parameter,
    steady,
)

FOLD = 1.8620330
OSCILLATOR = (
    f"-domain 0,1 -cells 4 -degree 4 -species u,v -internal_energy 0.1*(u*log(u)+v*log(v)) "
    f"{BRUSSELATOR}"
)
SHORT = f"{KURAMOTO} -cells 8 -param_K 1.9 -initial 1 -continue K -continue_to 2.1 -switch_branches"


def assert_points(run, *expected):
    assert [point["kind"] for point in run.bifurcations] == [kind for kind, _ in expected]
    assert_close([point["parameter"] for point in run.bifurcations], [at for _, at in expected])


def changes(counts):
    return [int(count) for n, count in enumerate(counts) if n == 0 or count != counts[n - 1]]


def test_the_two_mode_diagram(solver):
    run = solver.run("@two_modes", status="steady")
    assert_points(run, ("branch", 2), ("branch", 2.5), ("fold", FOLD), ("branch", 2.5628262))
    assert run.summary["warnings"] == []
    assert list(run.branches[0]) == ["branch", "parameter", "unstable", "mass", "energy", "max"]
    assert [changes(b["unstable"]) for b in run.branches] == [[0, 2, 4], [0, 1, 0], [2, 1]]
    assert [branch["parameter"][-1] for branch in run.branches] == [3, 3, 3]
    assert all(np.abs(branch["mass"] - 1).max() < 1e-12 for branch in run.branches)
    fold = run.bifurcations[2]
    assert run.snapshot(fold["snapshot"]).options["param_K"] == fold["parameter"]
    assert run.branches[1]["parameter"].min() == fold["parameter"]
    diagram, *profiles = run.plot().axes
    styles = [line.get_linestyle() for line in diagram.lines]
    assert styles == ["-", "--", "--", "-", "--", *["None"] * 4] and len(profiles) == 4


WELLS = "-domain -1.6,1.6 -cells 60 -degree 3 -initial 1 -mass 1"


def test_a_pitchfork_across_a_high_barrier(batch):
    """The even state of Desai and Zwanzig gives way where K times its variance is T."""
    x = np.linspace(-1.6, 1.6, 2001)

    def excess(k):
        return k * np.average(x**2, weights=np.exp(-((x**2 - 1) ** 2 + k * x**2 / 2) / 0.06)) - 0.06

    model = "-internal_potential 0.06*log(rho) -confinement (x^2-1)^2 -interaction K*x^2/2"
    run = steady(batch, f"{WELLS} {model} -param_K 0 -continue K -continue_to 0.096")
    assert_points(run, ("branch", brentq(excess, 0, 0.1)))
    assert changes(run.branches[0]["unstable"]) == [0, 1]


def test_cooling_a_double_well_keeps_its_pace_and_its_shares(batch):
    model = "-internal_potential T*log(rho) -confinement (x^2-1)^2+0.02*x -integral_right rho*(x>0)"
    run = batch.run(f"{WELLS} {model} -param_T 0.1 -continue T -continue_to 0.02", status="steady")
    x = np.linspace(-1.6, 1.6, 2000)
    assert_close(
        run.branches[0]["right"][-1], np.average(x > 0, weights=np.exp(-50 * (x**2 - 1) ** 2 - x))
    )
    assert len(run.branches[0]["right"]) < 100 and "lost in rounding" in str(
        run.summary["warnings"]
    )


def test_an_imperfect_pitchfork_is_not_jumped(batch):
    source = "-param_p=-1 -source p*(rho-2)-(rho-2)^3+1e-4"
    run = steady(
        batch, f"-domain 0,1 -cells 4 {LOG} {source} -initial 2 -continue p -continue_to 1"
    )
    assert run.bifurcations == [] and not run.branches[0]["unstable"].any()
    assert_close(run.summary["max"], 2 + np.roots([-1, 0, 1, 1e-4]).max())


def test_a_double_point_with_a_periodic_field(batch):
    model = f"{LOG} -fields c -c_source rho -c_decay 1 -param_k 1.8 -confinement=-k*c -initial 1"
    run = steady(
        batch,
        "-domain 0,2*pi -boundary periodic -cells 8 "
        f"-degree 5 {model} -continue k -continue_to 2.1",
    )
    assert_points(run, ("branch", 2))


def test_continuation_in_the_mass(batch):
    options = f"{KURAMOTO} -cells 8 -param_K 1 -initial 1 -mass 1.8 -integral_c cos(x)*rho"
    run = steady(batch, f"{options} -continue mass -continue_to 3 -switch_branches -eigenvalues 2")
    assert_points(run, ("branch", 2))
    assert all(np.abs(b["mass"] - b["parameter"]).max() < 1e-12 for b in run.branches)
    assert_close(abs(run.branches[1]["c"][-1]) / 3, 0.72415872)
    assert_close(run.eigenvalues, [0, -1.0813325], 1e-4)


def test_a_hopf_point(batch):
    run = steady(batch, f"{OSCILLATOR} -param_b 1.5 -continue b -continue_to 2.5")
    assert_points(run, ("hopf", 2))
    assert_close(run.bifurcations[0]["frequency"], 1)
    assert changes(run.branches[0]["unstable"]) == [0, 2]


def test_the_length_of_the_domain_as_the_parameter(batch):
    """At the density 2, cos(k x) grows for k < 1."""
    options = f"{KELLER_SEGEL} -param_L 3 -domain 0,L -initial 1 -mass 2*L"
    assert_points(steady(batch, f"{options} -continue L -continue_to 4"), ("branch", np.pi))


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_stopped_continuation_goes_on(solver, ranks):
    command = solver.command(f"{SHORT} -output stopped")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.endswith("  branch\n"))
        process.send_signal(signal.SIGUSR1)
        process.communicate()
    stopped = dgflow.load("stopped")
    assert stopped.summary["status"] == "interrupted"
    assert "cannot change" in solver.refusal("-restart stopped -continue_to 2.2")
    run = solver.run("-restart stopped", ranks, status="steady")
    assert_points(run, ("branch", 2))
    assert (
        Path(run.folder, "branch.csv")
        .read_text()
        .startswith(Path("stopped/branch.csv").read_text())
    )
    assert [branch["parameter"][-1] for branch in run.branches] == [2.1, 2.1]
    assert np.all(np.diff(run.branches[0]["parameter"]) > 0)
    assert_close(order_parameter(run.final), 0.30368, 1e-3)


@pytest.mark.long
def test_a_branch_that_ends_keeps_what_was_found(solver):
    options = f"-domain 0,1 -cells 4 {LOG} -param_a 1 -source 1-a*rho -initial 1"
    run = solver.run(f"{options} -continue a -continue_to -1", status="failed")
    (branch,) = run.branches
    assert "grows without bound" in run.summary["message"] and branch["parameter"][-1] < 1e-3
    assert_close(branch["parameter"], 1 / branch["mass"], 1e-8)


@pytest.mark.long
def test_a_pattern_off_the_centre_of_a_coarse_mesh_goes_around_its_fold(batch):
    options = f"{TWO_MODES} -cells 12 -degree 3 -param_K 1.9 -initial 1+0.6*cos(x-0.4)"
    run = steady(batch, f"{options} -continue K -continue_to 1.5")
    (fold,) = run.bifurcations
    assert fold["kind"] == "fold" and changes(run.branches[0]["unstable"]) == [1, 0]
    assert_close(fold["parameter"], FOLD, 1e-4)


@pytest.mark.long
def test_down_the_side_of_a_pitchfork(batch):
    run = steady(
        batch, f"{TWO_MODES} -param_K 3 -initial exp(3*cos(x)) -continue K -continue_to 1.5"
    )
    assert_points(run, ("fold", FOLD), ("branch", 2))


@pytest.mark.long
def test_crossings_in_opposite_directions_do_not_hide_each_other(batch):
    """The rates of cos(pi x) are those of the uniform modes less d."""
    d = 0.1 * np.pi**2
    run = steady(batch, f"{OSCILLATOR} -cells 8 -param_b 1 -continue b -continue_to 4.5")
    assert_points(run, ("hopf", 2), ("hopf", 2 + 2 * d), ("branch", 2 + d + 1 / d))


@pytest.mark.long
@pytest.mark.parametrize(("start", "end"), [(0.5, 2), (2, 0.5)])
def test_extinction_and_invasion(batch, start, end):
    """The threshold is the largest rate of diffusion with the growth 1 + cos(pi x)."""
    matrix = np.diag(1 - (np.pi * np.arange(20)) ** 2) + (np.eye(20, k=1) + np.eye(20, k=-1)) / 2
    matrix[0, 1] = matrix[1, 0] = 0.5**0.5
    options = f"-domain 0,1 -cells 10 -degree 3 {LOG} -source rho*(1+cos(pi*x)-m-rho) -initial 1"
    run = steady(
        batch, f"{options} -param_m {start} -continue m -continue_to {end} -switch_branches"
    )
    assert_points(run, ("branch", np.linalg.eigvalsh(matrix)[-1]))
    assert len(run.branches) == 2 and run.branches[1]["parameter"][-1] == 0.5


@pytest.mark.long
def test_the_radial_fold_of_bratu(batch):
    options = f"-radial 2 -domain 0,1 -cells 10 -degree 3 {LOG} -wall_value_right 0 -param_l 1"
    run = steady(
        batch, f"{options} -source l*exp(rho) -initial 0.3*(1-x^2) -continue l -continue_to 3"
    )
    assert_points(run, ("fold", 2))


@pytest.mark.long
def test_neurons_go_around_their_fold_to_the_second_firing_rate(batch):
    run = steady(batch, f"{NEURONS} -param_b 1.5 -initial exp(-x^2) -continue b -continue_to 3")
    assert [point["kind"] for point in run.bifurcations] == ["fold"]
    assert_close(run.summary["outflux_right"] / 2.2891257, 1, 1e-5)


@pytest.mark.long
def test_both_halves_of_a_pitchfork_between_walls(batch):
    options = f"{KELLER_SEGEL} -c_time_scale 1 -c_initial 1 -initial 1 -integral_m cos(x)*rho"
    run = steady(batch, f"{options} -continue mass -continue_to 8 -switch_branches")
    assert_points(run, ("branch", 2 * np.pi))
    left, right = (branch["m"][-1] for branch in run.branches[1:])
    assert abs(left) > 1 and abs(left + right) < 1e-6


@pytest.mark.long
def test_stripes_and_squares_leave_a_fourfold_point(batch):
    options = (
        f"-domain 0,2*pi,0,2*pi -boundary periodic -cells 4 -degree 4 {LOG} -initial 1 -mass 1 "
        "-param_K 1.9 -interaction -K*(cos(x)+cos(y)+0.2*cos(x)*cos(y))"
    )
    run = steady(batch, f"{options} -continue K -continue_to 2.05 -switch_branches")
    assert_points(run, ("branch", 2))
    assert [branch["unstable"][-1] for branch in run.branches] == [4, 2, 0]


@pytest.mark.long
def test_a_branch_gains_a_compact_support(batch):
    options = (
        "-domain 0,2*pi -boundary periodic -cells 24 -internal_energy rho^2 -initial 1 -mass 1 "
        "-param_K 0.4 -interaction -K*cos(x)"
    )
    run = steady(batch, f"{options} -continue K -continue_to 1 -switch_branches")
    assert_points(run, ("branch", 2 / np.pi))
    assert run.summary["min"] == 0 and run.branches[1]["unstable"].max() == 0


@pytest.mark.long
def test_the_page_runs(solver):
    Path("input").symlink_to(ROOT / "input")
    run_blocks((ROOT / "docs/steady.md").read_text())
    assert Path("two_modes.out/diagram.png").exists() and Path("well.out/modes.png").exists()
