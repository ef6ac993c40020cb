"""The growth rates of perturbations, and their modes."""

import re
import shutil

import numpy as np
import pytest

import dgflow
from harness import BUILD, ROOT, distance, shell
from steady_cases import (
    BRUSSELATOR,
    KELLER_SEGEL,
    KURAMOTO,
    LOG,
    ORNSTEIN_UHLENBECK,
    assert_close,
    steady,
)

LINE = f"{ORNSTEIN_UHLENBECK} -initial exp(-(x-1)^2)"
UNIT = f"-domain 0,1 -cells 10 -degree 4 {LOG} -initial 1"
# With k^2 = 1, tau = 1 and rho = 4, the rates solve (s + 1)(s + 2) = 4.
PARABOLIC_RATE = (17**0.5 - 3) / 2
CASES = {
    "Ornstein-Uhlenbeck": (f"-domain -8,8 -cells 64 -degree 3 {LINE}", [-1, -2, -3]),
    "tails of 1e-100": (f"-domain -22,22 -cells 176 -degree 4 {LINE}", [-1, -2, -3, -4, -5]),
    "radial": (f"-radial 3 -domain 0,10 -cells 50 -degree 4 {LINE}", [-2, -4, -6]),
    "Kuramoto": (f"{KURAMOTO} -param_K 3 -initial 1+cos(x)", [0, -1.0813325]),
    "double": (f"{KURAMOTO} -param_K 3 -initial 1", [0.5, 0.5, -4, -4]),
    "a fast growth": (
        f"{KURAMOTO} -param_K 2002 -initial 1 -cells 32",
        [1000, 1000, -4, -4],
    ),
    "a current": (
        f"{KURAMOTO} -param_K 0 -initial 1 -drift_x 5",
        [-1 + 5j, -1 - 5j, -4 + 10j, -4 - 10j],
    ),
    "Robin wall": (f"{UNIT} -wall_outflux_right rho", [-0.74017388]),
    "absorbing walls": (f"{UNIT} -wall_value 0", [-(np.pi**2), -4 * np.pi**2]),
    "elliptic field": (f"{KELLER_SEGEL} -initial 4", [1, -0.8]),
    "parabolic field": (
        f"{KELLER_SEGEL} -initial 4 -c_time_scale 1 -c_initial 3",
        [PARABOLIC_RATE],
    ),
    "an oscillation behind many slow rates": (
        "-domain 0,30 -cells 20 -species u,v,w -param_b 2.02 -w_initial 1 "
        f"-internal_energy 5*u*log(u)+5*v*log(v)+0.01*w*log(w) {BRUSSELATOR}",
        [0.01 + 0.99995j, 0.01 - 0.99995j, -0.01 * (np.pi / 30) ** 2],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_known_rates(batch, name):
    options, rates = CASES[name]
    assert_close(steady(batch, f"{options} -eigenvalues {len(rates)}").eigenvalues, rates)


def test_every_copy_of_a_fourfold_rate_is_found(batch):
    options = f"-domain 0,2*pi,0,2*pi -boundary periodic -cells 4 -degree 5 {LOG} -initial 1"
    run = steady(batch, f"{options} -eigenvalues 9")
    assert_close(run.eigenvalues, [-1] * 4 + [-2] * 4 + [-4], 1e-4)
    modes = np.array([mode.real["rho"].ravel() for mode in run.modes])
    assert np.linalg.matrix_rank(modes, tol=1e-3) == 9


def test_a_box_has_threefold_rates(batch):
    options = f"-domain 0,pi,0,pi,0,pi -cells 3 -degree 3 {LOG} -initial 1+x -eigenvalues 4"
    assert_close(steady(batch, options).eigenvalues, [-1, -1, -1, -2], 1e-4)


@pytest.mark.parametrize(("degree", "cells"), [(1, 64), (2, 20), (2, 30), (4, 12)])
def test_a_coarse_mesh_reports_no_spurious_mode(batch, degree, cells):
    options = f"-domain -10,10 -cells {cells} -degree {degree} {LINE} -solve steady"
    run = batch.run(f"{options} -eigenvalues 20", status="steady")
    count = len(run.eigenvalues)
    assert 2 <= count < 20 and any("resolves only" in text for text in run.summary["warnings"])
    assert list(np.round(run.eigenvalues.real)) == list(-np.arange(1, count + 1))
    doubt = re.search(r"from mode (\d+) on", " ".join(run.summary["warnings"]))
    sure = int(doubt[1]) if doubt else count
    assert_close(run.eigenvalues[:sure] / -np.arange(1, sure + 1), np.ones(sure), 0.01)


def test_the_vacuum_brings_no_modes(batch):
    """The edge of the support makes the rates -1, -3 and -6 of first order."""
    options = "-domain -3,3 -cells 120 -internal_energy rho^2 -confinement x^2/2 -initial abs(x)<1"
    run = batch.run(f"{options} -solve steady -eigenvalues 3", status="steady")
    assert_close(run.eigenvalues / [-1, -3, -6], [1] * 3, 0.05)
    assert any("edge of the support" in text for text in run.summary["warnings"])


@pytest.mark.parametrize("stepping", ["auto", "cfl"])
def test_the_rate_is_that_at_which_a_run_decays(batch, stepping):
    options = f"{KURAMOTO} -cells 8 -param_K 3 -initial 1+0.9*cos(x) -stepping {stepping}"
    run = batch.run(f"{options} -t_end 10 -snapshots 10 -eigenvalues 2")
    peaks = [run.snapshot(n)["rho"].max() for n in (8, 9, 10)]
    decay = np.log((peaks[2] - peaks[1]) / (peaks[1] - peaks[0]))
    assert_close(run.eigenvalues[1], decay, 2e-3)


def test_the_modes_are_written(batch):
    run = steady(batch, f"-domain -8,8 -cells 64 -degree 3 {LINE} -eigenvalues 2")
    x = run.final.positions[0]
    assert [mode.rate for mode in run.modes] == list(run.eigenvalues)
    assert distance(run.modes[1].real["rho"], (1 - x**2) * np.exp(-(x**2) / 2)) < 1e-5


def test_a_complex_mode_belongs_to_its_rate(batch):
    """Under the drift 5, exp(-i x) grows like exp((-1 + 5 i) t)."""
    mode = steady(batch, f"{CASES['a current'][0]} -eigenvalues 1").modes[0]
    wave = (mode.real["rho"] + 1j * mode.imaginary["rho"]) * np.exp(1j * mode.real.positions[0])
    assert mode.rate.imag > 0 and distance(wave, wave[0]) < 1e-5


@pytest.mark.long
def test_ranks_agree(solver):
    options = (
        f"-domain 0,2*pi,0,2*pi -boundary periodic -cells 6 -degree 3 {LOG} -mass 1 -solve steady "
        "-interaction -3*cos(x) -initial exp(2*cos(x)) -eigenvalues 3"
    )
    one, three = (solver.run(options, ranks, status="steady") for ranks in (1, 3))
    assert distance(three.final["rho"], one.final["rho"]) < 1e-9
    assert_close(three.eigenvalues, one.eigenvalues, 1e-7)
    assert_close(one.eigenvalues, [0, -1, -1], 1e-3)


@pytest.mark.long
def test_klein_kramers(batch):
    run = steady(
        batch,
        f"-domain -6,6,-6,6 -cells 16 -degree 3 {LOG} -velocity_x y -velocity_y -x -mobility_x 0 "
        "-mobility_y rho -confinement y^2/2 -initial exp(-(x-1)^2-y^2) -eigenvalues 2",
    )
    assert_close(run.eigenvalues, [-0.5 + 0.8660254j, -0.5 - 0.8660254j], 1e-5)


@pytest.mark.long
def test_the_crystal_of_the_gallery_is_stable(solver):
    run = solver.run("@cluster_crystal", status="steady")
    assert run.summary["warnings"] == [] and run.summary["max"] > 50 * run.summary["min"]
    assert list(run.eigenvalues[:2]) == [0, 0] and run.eigenvalues[2].real < -1


@pytest.mark.long
def test_a_build_without_slepc_finds_steady_states_and_says_what_is_missing(
    solver, tmp_path, monkeypatch
):
    build = shutil.copytree(BUILD / "src", tmp_path / "build/src").parent
    shell(f"SLEPC_DIR=none make -C {ROOT} BUILD={build} {build}/dgflow")
    assert "slepc" not in shell(f"ldd {build}/dgflow")
    monkeypatch.setenv("DGFLOW", str(build / "dgflow"))
    words = [*CASES["Ornstein-Uhlenbeck"][0].split(), "-solve", "steady"]
    assert dgflow.solve(None, "out", *words).summary["status"] == "steady"
    with pytest.raises(ValueError, match="needs SLEPc"):
        dgflow.solve(None, "out", *words, eigenvalues=3)
