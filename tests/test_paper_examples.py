"""The paper's other examples, run to their final times with the default stepping."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.signal import find_peaks

from dgflow import fit_decay
from dgflow.draw import draw_decay, draw_energy, draw_heat_map, draw_profiles
from harness import assert_structure, distance, l1_distance


def pieces(snapshot, level=0.01):
    """The stretches of nodes on which the density exceeds this share of its peak."""
    inside = np.flatnonzero(snapshot["rho"] > level * snapshot["rho"].max())
    return np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)


def count_peaks(values):
    return len(find_peaks(values, prominence=0.02 * values.max())[0])


def xi_spread(snapshot):
    """The largest range of the cell means of xi within a piece, away from its rim, against the
    range of all xi. The nodal values also carry a sawtooth that the central flux does not see."""
    (axis,), count = snapshot.axes, snapshot.axes[0].degree + 1
    means = (axis.weights * snapshot["xi"]).reshape(-1, count).sum(axis=1) / np.diff(axis.faces)
    spreads = [np.ptp(means[piece // count]) for piece in pieces(snapshot, level=0.5)]
    return np.max(spreads) / np.ptp(snapshot["xi"])


def distance_to_family(snapshot, profile, least):
    """The L1 distance to the member profile(beta, x) that has the snapshot's mass."""
    (x,), mass = snapshot.positions, snapshot.integrate(snapshot["rho"])
    beta = brentq(lambda b: snapshot.integrate(profile(b, x)) - mass, least, 1e3, xtol=1e-14)
    return l1_distance(snapshot, profile(beta, x))


def test_porous_medium(solver, section):
    text = (
        "`porous.opts` and `porous_shifted.opts`. The fits end before the energy is as close "
        "to its "
        "limit as 40 cells allow; after that the slope wavers as the front crosses cells."
    )
    section.begin("Porous medium", text)
    panels = section.figure("porous", 3)
    centred, shifted = solver.run("@porous"), solver.run("@porous_shifted")
    draw_profiles(panels[0], shifted.snapshots(at_most=5))
    for name, run, axes, window, rates in (
        ("centred", centred, panels[1], (0.3, 0.7), (6.5, 6.9)),
        ("shifted", shifted, panels[2], (1, 3), (1.96, 2.04)),
    ):
        assert_structure(run)
        draw_decay(axes, run.history, window)
        section.check(f"{name}: L1 distance to Barenblatt", run.summary["error_l1"], 0, 0.005)
        claim = f"{name}: decay rate for {window[0]} < t < {window[1]}"
        section.check(claim, fit_decay(run.history, window).rate, *rates)


def test_bosons_and_fermions(solver, section):
    text = (
        "`boson.opts` and `fermion.opts`. The paper reads the rates 2.6 and 1.44 off its figures "
        "without naming the times. The slope changes slowly with time, and these are fitted for "
        "1 < t < 6."
    )
    section.begin("Bosons and fermions", text)
    panels = section.figure("gases", 2)
    for name, kappa, rate, axes in (
        ("boson", 1, 2.51, panels[0]),
        ("fermion", -1, 1.51, panels[1]),
    ):
        run = solver.run(f"@{name}")
        assert_structure(run)
        draw_decay(axes, run.history, (1, 6))
        gap = distance_to_family(
            run.final, lambda beta, x, k=kappa: 1 / (beta * np.exp(x**2 / 2) - k), 1.01
        )
        section.check(f"{name}: L1 distance to the steady state", gap, 0, 1e-5)
        section.check(
            f"{name}: decay rate", fit_decay(run.history, (1, 6)).rate, rate - 0.1, rate + 0.1
        )


def test_superlinear_drift(solver, section):
    section.begin(
        "Superlinear boson drift",
        "`superlinear_subcritical.opts` and `superlinear_supercritical.opts`",
    )
    below, above = solver.run("@superlinear_subcritical"), solver.run("@superlinear_supercritical")
    for run, axes in zip((below, above), section.figure("superlinear", 2), strict=True):
        assert_structure(run)
        draw_profiles(axes, run.snapshots(at_most=5))
    gap = distance_to_family(
        below.final, lambda beta, x: (beta * np.exp(1.5 * x**2) - 1) ** (-1 / 3), 1.01
    )
    assert "collapse_time" not in below.summary
    section.check("M = 1: L1 distance to the steady state", gap, 0, 1e-5)
    section.check(
        "M = 10: growth of the peak", above.summary["max"] / above.history["max"][0], 10, np.inf
    )
    peak = above.final.positions[0][above.final["rho"].argmax()]
    section.check("M = 10: place of the peak", peak, -0.05, 0.05)
    section.check(
        "M = 10: time at which it outgrows the mesh", above.summary["collapse_time"], 0.1, 0.16
    )


def test_gaussian_attraction(solver, section):
    section.begin(
        "Gaussian attraction",
        "`attraction_m1_5.opts`, `attraction_m2.opts` and `attraction_m3.opts`, to t = 1800",
    )
    steepness = []
    for m, axes in zip(("1.5", "2", "3"), section.figure("attraction", 3), strict=True):
        run = solver.run(f"@attraction_m{m.replace('.', '_')}")
        assert_structure(run)
        draw_profiles(axes, [run.snapshot(n) for n in (0, 1, 2, 20)])
        section.check(f"m = {m}: peaks left of two", count_peaks(run.final["rho"]), 1, 1)
        section.check(f"m = {m}: spread of xi on the bump", xi_spread(run.final), 0, 1e-3)
        steepness.append(len(pieces(run.final, 0.5)[0]) / len(pieces(run.final, 0.02)[0]))
    claim = "least rise with m of the width at half height over that of the support"
    section.check(claim, np.diff(steepness).min(), 0.05, 1)


def test_staircase(solver, section):
    section.begin("Staircase", "`attraction_staircase.opts`, m = 6")
    run = solver.run("@attraction_staircase")
    assert_structure(run)
    profiles, energy = section.figure("staircase", 2)
    draw_profiles(profiles, [run.snapshot(n) for n in (0, 1, 20)])
    draw_energy(energy, run.history)
    energy.set(xscale="log", xlim=(1, 1800))
    later = run.history["time"] > 5
    bursts = find_peaks(np.log(run.history["dissipation"][later] + 1e-7), prominence=1)[0]
    section.check("bumps at the start", len(pieces(run.snapshot(0))), 4, 4)
    section.check("separate drops of the energy", len(bursts), 2, 3)
    section.check("bumps lost, less the drops", 4 - len(pieces(run.final)) - len(bursts), 0, 0)


@pytest.mark.long
def test_compact_kernel(solver, section):
    text = (
        "`compact_connected.opts` and `compact_disconnected.opts`. **The second differs from the "
        "paper.** With the printed H' = rho^2/4, the mass on [-3, 3] does split, but the gap is "
        "shorter than the kernel's range, and the pieces merge again, also on a finer mesh and "
        "with fixed steps. The shipped input has the weaker H' = rho^2/8, under which they stay "
        "apart. The spread of xi is that of its cell means, relative to its whole range."
    )
    section.begin("Compact kernel", text)
    panels = section.figure("compact", 2)
    for name, counts, axes in (
        ("connected", (1, 1), panels[0]),
        ("disconnected", (2, 2), panels[1]),
    ):
        run = solver.run(f"@compact_{name}")
        assert_structure(run)
        draw_profiles(axes, [run.snapshot(n) for n in (0, 2, 20)])
        axes.plot(run.final.positions[0], run.final["xi"], "r:", label="xi")
        axes.legend(fontsize="small")
        section.check(f"{name}: pieces", len(pieces(run.final)), *counts)
        section.check(f"{name}: spread of xi on a piece", xi_spread(run.final), 0, 1e-3)
    for overrides in ("", "-cells 240", "-dt 0.005*h^2"):
        printed = solver.run(f"@compact_disconnected -param_nu 1/4 {overrides}")
        name = f"rho^2/4 {overrides}".strip()
        section.check(f"`{name}`: pieces at t = 6", len(pieces(printed.snapshot(4))), 2, 2)
        section.check(f"`{name}`: pieces at t = 30", len(pieces(printed.final)), 1, 1)


def test_dumbbell(solver, section):
    text = (
        "`dumbbell.opts`. At the paper's last time, t = 0.6, the bumps form one ridge with a "
        "shallow "
        "dip. The dip is gone at t = 0.8."
    )
    section.begin("FENE dumbbell", text)
    run = solver.run("@dumbbell")
    assert_structure(run)
    for snapshot, axes in zip(run.snapshots(at_most=3), section.figure("dumbbell", 3), strict=True):
        draw_heat_map(axes, snapshot, "rho")
    diagonal = np.linspace(-5, 5, 400)
    later = solver.run(f"-restart {run.folder} -t_end 0.8")
    dip = 1 - run.final.evaluate(0, 0) / run.summary["max"]
    section.check("depth of the dip at t = 0.6", float(dip), 0, 0.15)
    for snapshot, count in ((run.snapshot(0), 4), (later.final, 1)):
        peaks = count_peaks(snapshot.evaluate(diagonal, diagonal))
        section.check(f"peaks on the diagonal at t = {snapshot.time:g}", peaks, count, count)
    corners = np.hypot(*run.final.positions) >= 5
    section.check("largest density where V is undefined", run.final["rho"][corners].max(), 0, 0)


def test_keller_segel(solver, section):
    section.begin("Keller-Segel below the critical mass", "`pks.opts`")
    run = solver.run("@pks")
    history, mass = run.history, 8 * (np.pi - 0.2)
    for index, axes in zip((0, 4, 20), section.figure("pks", 3), strict=True):
        axes.figure.colorbar(draw_heat_map(axes, run.snapshot(index), "rho"))
    assert "collapse_time" not in run.summary and not run.warnings
    assert run.summary["rhs_evaluations"] <= 12000 and run.summary["convolutions"] <= 2000
    section.check("relative error of the mass", distance(history["mass"], mass), 0, 1e-12)
    section.check("least nodal value", history["min"].min(), 0, 0)
    section.check(
        "largest change of the energy between rows", np.diff(history["energy"]).max(), -np.inf, 0
    )
    section.check("peak at t = 20", run.summary["max"], 4.7228 * 0.999, 4.7228 * 1.001)
    section.check("energy at t = 20", run.summary["energy"], -0.37095 - 2e-4, -0.37095 + 2e-4)


@pytest.mark.long
def test_keller_segel_collapse(solver, section):
    section.begin("Keller-Segel above the critical mass", "`pks_supercritical.opts`")
    run = solver.run("@pks_supercritical")
    assert_structure(run)
    assert run.warnings.count("outgrown the mesh") == 1
    for index, axes in zip((0, 10, 20), section.figure("pks_supercritical", 3), strict=True):
        axes.figure.colorbar(draw_heat_map(axes, run.snapshot(index), "rho"))
    section.check("peak at t = 0.5", run.snapshot(5)["rho"].max(), 55.73 * 0.99, 55.73 * 1.01)
    section.check("peak at t = 1", run.snapshot(10)["rho"].max(), 239.6 * 0.98, 239.6 * 1.02)
    section.check("`collapse_time`", run.summary["collapse_time"], 1.25, 1.5)
    core = np.hypot(*run.final.positions) < 0.1
    share = run.final.integrate(core * run.final["rho"]) / run.summary["mass"]
    section.check("share of the mass within r < 0.1 at t = 2", share, 0.9, 1)
