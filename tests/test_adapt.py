"""Meshes that move, the stop at a peak, and the time of a blow-up."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness import HEAT, assert_structure, distance

DIFFUSION = "-internal_potential log(rho)"
KELLER_SEGEL = {
    2: f"{DIFFUSION} -interaction log(r)/(2*pi) -initial 16*exp(-r^2)",
    3: f"{DIFFUSION} -interaction -1/(4*pi*r) -initial 40/sqrt(pi)*exp(-r^2)",
}
PEAKS = (1e2, 1e3, 1e4, 1e6, 1e8)
TIMES = {
    2: (0.1022455, 0.1479123, 0.1590411, 0.1619027, 0.1620069),
    3: (0.0584825, 0.0827708, 0.0861420, 0.0865971, 0.0866026),
}
WELL_2D = (
    "-domain -1,1,-1,1 -cells 10,9 -degree 3 -internal_potential 0.02*log(rho) -initial 1+x/2 "
    "-confinement (x-0.3)^2+(y+0.2)^2 -t_end 0.6 -adapt -snapshots 2"
)


def known(formula):
    return f"-initial {formula} -exact {formula}"


def relative_error(run):
    return run.summary["error_l1"] / run.summary["mass"]


def times_at_peaks(solver, options, peaks):
    run = solver.run(f"{options} -stop_at_max {peaks[0]}")
    times = [run.summary["time"]]
    for peak in peaks[1:]:
        run = solver.run(f"-restart {run.folder} -stop_at_max {peak}", output=run.folder)
        assert peak <= run.summary["max"] <= peak * (1 + 2e-6)
        times.append(run.summary["time"])
    assert run.summary["warnings"] == []
    assert_structure(run)
    return np.array(times), run


@pytest.mark.parametrize("d", [2, 3])
def test_a_radial_blow_up_to_1e8(solver, d):
    mesh = f"-radial {d} -domain 0,6 -cells 40 -degree 4 -tolerance 3e-7 -adapt"
    times, run = times_at_peaks(solver, f"{KELLER_SEGEL[d]} {mesh} -t_end 1 -snapshots 0", PEAKS)
    assert np.max(np.abs(times / TIMES[d] - 1)) <= 1e-5
    assert 0 < run.summary["blowup_time"] - times[-1] < (times[-1] - times[-2]) / 20


@pytest.mark.long
@pytest.mark.parametrize("centre", ["x^2-y^2", "(x-0.71)^2-(y+0.37)^2"])
def test_a_cartesian_blow_up_to_1e8(solver, centre):
    times, _ = times_at_peaks(solver, f"@pks_blowup -initial 16*exp(-{centre})", PEAKS)
    assert np.max(np.abs(times / TIMES[2] - 1)) <= 1e-3
    assert (times[4] - times[3]) / (TIMES[2][4] - TIMES[2][3]) == pytest.approx(1, abs=0.02)


# The options, and the relative error that -adapt reaches. Equal cells are ten times worse or more.
RESOLVED = {
    "layer": (
        "-domain 0,1 -cells 20 -degree 3 -internal_potential 0.001*log(rho) -confinement -x "
        "-initial 1 -exact 1000*exp(1000*(x-1)) -t_end 10",
        1e-5,
    ),
    "spike": (
        f"-domain -5,5 -cells 26 -degree 3 {DIFFUSION} -t_start 1e-5 -t_end 0.05 "
        + known("exp(-(x-1.234)^2/(4*t))/sqrt(t)"),
        3e-4,
    ),
    "support": (
        "-domain -3,3 -cells 40 -internal_energy rho^2 -t_start 1 -t_end 3 "
        + known("t^(-1/3)*max(0.2-r^2*t^(-2/3)/12,0)"),
        1e-4,
    ),
    "front": (
        f"-domain -50,150 -cells 30 -degree 3 {DIFFUSION} -source rho*(1-rho)*(rho-0.2) -t_end 200 "
        + known("1/(1+exp((x-0.6/sqrt(2)*t)/sqrt(2)))"),
        3e-5,
    ),
    "seam": (
        "-domain 0,1 -boundary periodic -cells 30 -degree 4 -drift_x 1 -t_end 0.4 "
        + known("0.1+exp(-200*sin(pi*(x-t-0.8))^2)"),
        2e-4,
    ),
    "two peaks": (
        "-domain -2,2 -cells 40 -degree 4 -internal_potential 2e-4*log(rho) -t_end 5 "
        "-confinement (abs(x)-1)^2 -initial exp(-20*(abs(x)-1)^2) -mass 2 "
        "-exact exp(-5000*(abs(x)-1)^2)*sqrt(5000/pi)",
        1e-4,
    ),
}


@pytest.mark.parametrize("name", RESOLVED)
def test_the_lines_follow_the_solution(batch, name):
    options, allowed = RESOLVED[name]
    equal = relative_error(batch.run(f"{options} -snapshots 0"))
    run = batch.run(f"{options} -snapshots 0 -adapt")
    assert run.summary["warnings"] == [] and run.summary["mesh_moves"] > 0
    assert relative_error(run) <= min(allowed, equal / 10)
    assert np.all(run.history["min"] >= 0)
    if "source" not in options:
        assert distance(run.history["mass"], run.history["mass"][0]) <= 1e-13


def test_a_pulled_front_keeps_its_tail(batch):
    fisher = f"-domain 0,120 {DIFFUSION} -source rho*(1-rho) -initial x<5 -t_end 40 -snapshots 0"
    fine = batch.run(f"{fisher} -cells 120 -degree 5").summary["mass"]
    assert distance(batch.run(f"{fisher} -cells 40 -degree 3 -adapt").summary["mass"], fine) <= 2e-3


FISHER = f"{DIFFUSION} -source rho*(1-rho) -snapshots 0"
SURVIVAL = (
    f"-domain 0,20 {DIFFUSION} -initial exp(-(x-5)^2/.4)/sqrt(.4*pi) -drift_x -20 "
    "-wall_value_left 0 -degree 3 -snapshots 0"
)
# Results that stem from a far tail: the options, the mass, and cells that are too few and enough.
# The masses come from a fine mesh, the wave of Ablowitz and Zeppetella, and the method of images.
TAILS = {
    "front": (f"{FISHER} -domain 0,400 -initial exp(-x^2) -t_end 150 -degree 3", 291.1, 20, 60),
    "wave": (
        f"{FISHER} -domain -50,950 -initial 1/(1+exp(x/sqrt(6)))^2 -t_end 100 -degree 4",
        50 + 494 / np.sqrt(6),
        20,
        100,
    ),
    "survival": (f"{SURVIVAL} -t_end 0.5", 1.81902e-6, 40, 160),
    "rare survival": (f"{SURVIVAL} -t_end 0.75", 4.98179e-15, 40, 500),
}


@pytest.mark.parametrize("name", TAILS)
def test_a_tail_that_matters_and_is_too_coarse_draws_a_warning(batch, name):
    options, mass, cells, _ = TAILS[name]
    run = batch.run(f"{options} -cells {cells} -adapt")
    assert abs(run.summary["mass"] / mass - 1) > 0.01
    assert any("a far tail" in warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    "name",
    ["wave", "survival"]
    + [pytest.param(name, marks=pytest.mark.long) for name in ("front", "rare survival")],
)
def test_a_tail_that_matters_is_right_on_enough_cells(batch, name):
    options, mass, _, cells = TAILS[name]
    run = batch.run(f"{options} -cells {cells} -adapt")
    assert abs(run.summary["mass"] / mass - 1) < 2e-3 and run.summary["warnings"] == []


@pytest.mark.long
def test_a_tail_is_watched_across_a_restart_and_on_several_ranks(solver):
    options = f"{TAILS['survival'][0]} -cells 40 -adapt"
    warnings = solver.run(options).summary["warnings"]
    part = solver.run(f"{options} -ts_max_steps 100", status="interrupted")
    assert solver.run(f"-restart {part.folder}").summary["warnings"] == warnings != []
    assert "a far tail" in solver.run(options, ranks=2).warnings


@pytest.mark.parametrize(
    ("seed", "rate", "mesh"), [(1e-3, 10, "-accuracy 1e-3"), (1e-9, 25, "-cells 40 -degree 4")]
)
def test_a_light_seed_between_the_nodes_is_kept(batch, seed, rate, mesh):
    run = batch.run(
        f"-domain -5,5 -internal_potential 0.001*log(rho) -source rho*{rate}*(x>0) -t_end 1 "
        f"-initial exp(-(x+3)^2*4)+{seed}*exp(-(x-3.137)^2/2e-4) {mesh} -adapt -snapshots 0"
    )
    mass = np.sqrt(np.pi) * (0.5 + seed * np.sqrt(2e-4) * np.exp(rate))
    assert run.summary["mass"] == pytest.approx(mass, rel=1e-3) and run.summary["warnings"] == []


def test_a_smooth_solution_keeps_its_equal_cells(batch):
    sine = f"-domain -pi,pi -boundary periodic -cells 20 {DIFFUSION} -initial 2+sin(x) -t_end 1"
    run = batch.run(f"{sine} -adapt -snapshots 0")
    assert run.summary["mesh_moves"] == 0 and np.ptp(np.diff(run.final.axes[0].faces)) < 1e-14


def test_a_jump_of_the_confinement_gets_a_face_and_keeps_it(batch):
    run = batch.run(
        f"-domain -1,1 -cells 20 -degree 3 {DIFFUSION} -confinement 2*(x>0.3137) -t_end 20 "
        "-initial exp(-100*(x+0.5)^2) -mass 1 -adapt -snapshots 2"
    )
    assert run.summary["warnings"] == [] and run.summary["mesh_moves"] > 0
    for snapshot in run.snapshots():
        assert np.abs(snapshot.axes[0].faces - 0.3137).min() < 1e-15
    boltzmann = np.exp([0, -2]) / (1.3137 + 0.6863 * np.exp(-2))
    assert distance(run.final.evaluate([0.3, 0.32]), boltzmann) <= 1e-6


@pytest.mark.parametrize(
    "model",
    [
        "-mobility rho*(1-rho) -internal_potential 0.002*log(rho/(1-rho)) -drift_x 1 -initial 0.4",
        "-species a,b -mobility rho*(1-a-b) -a_initial 0.3 -b_initial 0.2+0.1*x -confinement -x "
        "-internal_energy 0.01*(a*log(a)+b*log(b)+(1-a-b)*log(1-a-b))",
    ],
)
def test_moves_keep_an_upper_bound(batch, model):
    run = batch.run(f"-domain -1,1 -cells 24 -upper_bound 1 {model} -t_end 1 -adapt -snapshots 5")
    assert run.summary["mesh_moves"] > 2
    assert_structure(run, energy_slack=None)
    highest = max(sum(s[name] for name in s.species).max() for s in run.snapshots())
    assert 0.999 < highest <= 1 + 1e-15


@pytest.mark.parametrize("way", ["-t_end 1e7", "-solve steady"])
def test_the_thin_layers_of_ions(solver, way):
    """Far apart, each electrode has the layer of Gouy and Chapman."""
    run = solver.run(
        "-domain 0,1000 -cells 40 -degree 4 -species p,n -internal_energy p*log(p)+n*log(n) "
        "-initial 1 -fields phi -phi_source p-n -p_confinement phi -n_confinement -phi "
        f"-phi_wall_value_left -1 -phi_wall_value_right 1 {way} -adapt -snapshots 0",
        status="steady" if "steady" in way else "finished",
    )
    assert run.summary["warnings"] == []
    assert_structure(run, energy_slack=None)
    bulk, x = run.final.evaluate(500.0, field="p"), np.linspace(0, 5, 21)
    phi = -4 * np.arctanh(np.tanh(1 / 4) * np.exp(-np.sqrt(2 * bulk) * x))
    assert distance(run.final.evaluate(x, field="phi"), phi) <= 1e-4
    assert distance(run.final.evaluate(x, field="p"), bulk * np.exp(-phi)) <= 1e-4


def test_mass_and_what_has_escaped_add_up(batch):
    run = batch.run(
        "-domain -1,1 -cells 24 -degree 3 -internal_potential log(rho)/2 -drift_x 1 -wall_value 0 "
        "-initial exp(-1e5*x^2) -mass 1 -t_end 12 -adapt -snapshots 0"
    )
    history = run.history
    assert run.summary["mesh_moves"] > 2
    assert distance(history["mass"] + history["escaped_left"] + history["escaped_right"], 1) < 1e-13
    assert run.summary["escaped_right"] == pytest.approx(0.88079708, abs=1e-4)


def test_restarts_and_ranks_do_not_change_the_moves(solver):
    whole = solver.run(WELL_2D)
    part = solver.run(
        f"{WELL_2D} -ts_max_steps {whole.summary['steps'] // 2}", status="interrupted"
    )
    assert 0 < part.summary["mesh_moves"] < whole.summary["mesh_moves"]
    rest = solver.run(f"-restart {part.folder}")
    assert np.array_equal(rest.final["rho"], whole.final["rho"])
    assert rest.summary["mesh_moves"] == whole.summary["mesh_moves"]
    shared = solver.run(f"{WELL_2D} -da_processors_x 2", ranks=4)
    assert distance(shared.final["rho"], whole.final["rho"]) <= 1e-7
    assert_structure(shared, energy_slack=None)


def test_each_snapshot_is_read_on_its_own_mesh(solver):
    run = solver.run(WELL_2D)
    data = run.to_xarray()
    assert distance(data.x[-1], data.x[0].values) > 0.01
    masses = (data.rho * data.weight_x * data.weight_y).sum(["node_x", "node_y"])
    assert distance(masses, 4) <= 1e-13
    series = (run.folder / "solution.xdmf").read_text()
    assert re.findall(r"(snapshot_\d+.h5):/x<", series) == [p.name for p in run.snapshot_paths]


@pytest.mark.long
def test_a_blow_up_is_drawn(solver):
    run = solver.run(
        f"{KELLER_SEGEL[3]} -radial 3 -domain 0,6 -cells 30 -adapt -t_end 0.1 -stop_at_max 1e5"
    )
    plot = "from dgflow.plot import main; main()"
    subprocess.run([sys.executable, "-c", plot, run.folder], check=True)
    assert (run.folder / "blowup.png").exists() and (run.folder / "mesh.png").exists()


@pytest.mark.long
def test_a_box_with_a_periodic_axis(solver):
    """The solution does not depend on z, so that axis keeps equal cells."""
    gaussian = "exp(-((x-0.4)^2+y^2)/(4*t))/t"
    run = solver.run(
        f"-domain -3,3,-3,3,0,1 -boundary noflux,noflux,periodic -cells 14,14,2 -degree 3 "
        f"{DIFFUSION} {known(gaussian)} -t_start 0.01 -t_end 0.15 -adapt -snapshots 0",
        ranks=2,
    )
    assert run.summary["mesh_moves"] > 0 and relative_error(run) <= 2e-3
    assert list(run.final.axes[2].faces) == [0, 0.5, 1]


def test_cell_averages_stay_in_their_cells(batch, tmp_path):
    np.savetxt(tmp_path / "averages.txt", 1 + 9 * (np.arange(12) == 3))
    run = batch.run(
        f"-domain 0,12 -cells 12 {DIFFUSION} -initial_file {tmp_path}/averages.txt "
        "-t_end 0.1 -adapt"
    )
    assert distance(run.snapshot(0).evaluate([2.9, 3.5, 4.1]), [1, 10, 1]) <= 1e-14
    assert run.summary["mesh_moves"] > 0


def test_a_mesh_that_would_find_v_undefined_is_not_taken(batch):
    """No node of the first mesh lies in the gap."""
    run = batch.run(
        "-domain -4,4 -cells 20 -degree 3 -internal_potential 1e-4*log(rho) -initial exp(-x^2) "
        "-confinement x^2/2+1e-9*sqrt(abs(x-0.03)-0.02) -t_end 3 -adapt -snapshots 0"
    )
    assert any("leaves the mesh as it is" in warning for warning in run.summary["warnings"])
    assert_structure(run, energy_slack=None)


def test_two_peaks_that_drift_are_caught_at_their_tops(batch):
    """Both approach the origin and narrow. The variance of each falls from 1 / 200 to 1 / 5000."""
    spread = "(0.0002+0.0048*exp(-2*t))"
    pair = f"exp(-(abs(x)-3*exp(-t))^2/(2*{spread}))/sqrt({spread})"
    run = batch.run(
        f"-domain -4,4 -cells 50 -degree 3 -internal_potential 0.0002*log(rho) -confinement x^2/2 "
        f"{known(pair)} -t_end 2 -adapt -stop_at_max 30 -snapshots 0"
    )
    assert run.summary["max"] == pytest.approx(30, rel=0.01)
    assert run.summary["time"] == pytest.approx(-np.log((1 / 900 - 0.0002) / 0.0048) / 2, abs=0.01)


def test_too_few_cells_draw_a_warning(batch):
    run = batch.run(
        f"{KELLER_SEGEL[2]} -radial 2 -domain 0,6 -cells 8 -adapt -t_end 0.17 -snapshots 0"
    )
    assert any("outgrown the mesh" in warning for warning in run.summary["warnings"])


@pytest.mark.parametrize("stepping", ["auto", "implicit", "fixed -dt 1e-3"])
def test_the_run_stops_where_the_peak_reaches_a_value(batch, stepping):
    """The peak is 1 / (1 - t)."""
    run = batch.run(
        "-domain 0,1 -cells 10 -source rho^2 -initial 1-x^2/8 -t_end 2 -stop_at_max 50 "
        f"-stepping {stepping} -snapshots 4"
    )
    assert run.summary["reached_max"] and 50 <= run.summary["max"] <= 50 * (1 + 2e-6)
    assert run.summary["time"] == pytest.approx(0.98, abs=1e-4) == run.snapshot(-1).time
    assert run.summary["blowup_time"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("source", "peak", "time"),
    [("rho^1.1", 1e6, 10), ("rho^3", 1e3, 0.5), ("exp(rho)", 20, 1 / np.e)],
)
def test_slow_and_fast_poles_have_a_blowup_time(batch, source, peak, time):
    run = batch.run(
        f"-domain 0,1 -cells 2 -source {source} -initial 1 "
        f"-t_end 20 -stop_at_max {peak} -snapshots 0"
    )
    assert run.summary["blowup_time"] == pytest.approx(time, rel=1e-3)


@pytest.mark.parametrize(
    "source", ["rho", "rho*t", "rho*t^2/4", "rho*log(1+rho)/2", "rho^2*(1-rho/2000)"]
)
def test_growth_without_a_pole_has_no_blowup_time(batch, source):
    run = batch.run(f"-domain 0,1 -cells 2 -source {source} -initial 1 -t_end 6 -stop_at_max 1e9")
    assert run.summary["time"] == 6 and not run.summary["reached_max"]
    assert run.summary["max"] > 400 and "blowup_time" not in run.summary


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-stop_at_max 1.5", "not above the initial peak 2, so"),
        ("-stop_at_max -3", "must be positive"),
        ("-stop_at_max 4 -upper_bound 3 -mobility rho*(3-rho)", "above -upper_bound"),
        ("-adapt -ts_type bdf", "Leave out -ts_type"),
        ("-adapt -confinement -log(0.8-x) -initial x<0", "V is infinite or undefined"),
    ],
)
def test_what_cannot_work_is_refused(solver, options, cause):
    assert cause in solver.refusal(f"{HEAT} {options}")
    assert not Path("dgflow.out/summary.json").exists()
