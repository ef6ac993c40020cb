"""A run on too coarse a mesh says so and names a mesh that cures it; a resolved run is silent."""

import re
from collections import Counter

import numpy as np
import pytest

from resolution_cases import FINE, LOG, draw, errors

LAYER = "-domain 0,1 -internal_potential 0.01*log(rho) -confinement x -initial 1 -t_end 3"
FISHER = f"-domain 0,100 {LOG} -source rho*(1-rho) -initial x<10 -t_end 20"
BOX = (
    "-domain 0,10 -boundary periodic -internal_potential 0.01*log(rho) -drift_x 1 "
    "-initial 0.5+(abs(x-3)<1) -t_end 4"
)
RIPPLE = f"-domain -pi,pi -boundary periodic {LOG} -initial 1+1e-4*cos(6*x) -t_end 0.1"
WELL = (
    "-domain -3,3 -internal_potential 0.04*log(rho) -confinement (x-0.06)^2/2 "
    "-initial exp(-x^2) -t_end 6"
)
COARSE = (
    r"the mesh is too coarse for (\w+): from t = (\S+) on.* around (.*), where .* -cells (\S+)\."
)


def findings(run):
    """The species, the time, the place and the cells of each warning of a coarse mesh."""
    return [found.groups() for text in run.summary["warnings"] if (found := re.match(COARSE, text))]


def largest_error(run, reference):
    pairs = list(zip(run.snapshots(), reference.snapshots(), strict=True))
    return np.max([errors(*pair) for pair in pairs[1:]])


@pytest.mark.parametrize(
    ("options", "cells"),
    [(LAYER, 25), (FISHER, 40), (BOX, 30), (RIPPLE, 20), (WELL, 24)],
    ids=["layer", "pulled front", "transport", "perturbation", "peak"],
)
def test_the_named_mesh_ends_the_warning_and_the_error(solver, options, cells):
    options += " -snapshots 2"
    reference, coarse = solver.run(f"{options} {FINE}"), solver.run(f"{options} -cells {cells}")
    assert largest_error(coarse, reference) > 0.01
    ((_, _, _, cure),) = findings(coarse)
    cured = solver.run(f"{options} -cells {cure}")
    assert not cured.warnings and largest_error(cured, reference) < 0.01


@pytest.mark.parametrize(
    "options",
    [
        f"-domain -5,5 -cells 101 {LOG} -initial abs(x)<0.01 -mass 1 -t_end 1",
        f"-domain 0,200 -cells 150 {LOG} -source rho*(1-rho) -initial x<10 -t_end 80",
        f"-domain -1,1 -cells 40 {LOG} -confinement 10*(x>0) -initial x>0 -t_end 0.3",
        f"{LAYER} -cells 10 -degree 6 -internal_potential 0.05*log(rho) -t_end 10",
        "-domain -5,5 -cells 200 -internal_potential log(min(rho,1))-min(rho,1) "
        "-initial 2*(abs(x)<1) -t_end 0.5",
        "-domain 0,1 -cells 10 -source -rho^2 -initial 1+(x<0.5) -t_end 1",
        "@porous",
        "@porous -stepping cfl",
        "@saturation",
    ],
    ids=["spike", "front", "step", "layer", "melting", "immobile", "edge", "paper", "saturation"],
)
def test_a_resolved_run_is_silent(solver, options):
    run = solver.run(options)
    assert run.summary["warnings"] == [] and "collapse_time" not in run.summary


def test_a_thin_layer_is_no_collapse_in_the_papers_scheme_either(solver):
    run = solver.run(f"{LAYER} -cells 25 -stepping cfl")
    assert len(run.summary["warnings"]) == 1 and findings(run)[0][2] == "x = 0.02"


def test_a_collapse_has_one_warning(solver):
    run = solver.run(
        "-domain -4,4 -cells 15 -internal_potential 0.02*log(rho) -interaction -exp(-x^2) "
        "-initial exp(-x^2) -mass 1 -t_end 10"
    )
    (warning,) = run.summary["warnings"]
    assert "outgrown the mesh" in warning


def test_a_trace_species_is_judged_at_its_own_scale(solver):
    run = solver.run(
        "-domain 0,1 -cells 25 -species a,b -internal_energy a*log(a)+0.01*b*log(b) "
        "-confinement x -a_initial 1 -b_initial 1e-9 -t_end 3"
    )
    assert [found[0] for found in findings(run)] == ["b"]


def test_ranks_and_restarts_leave_the_warning_as_it_is(solver):
    options = f"{BOX} -domain 0,10,0,4 -cells 16,2 -t_end 1 -snapshots 4"
    unbroken = solver.run(options)
    assert len(findings(unbroken)) == 1
    stop = unbroken.summary["steps"] * 2 // 3
    solver.run(f"{options} -ts_max_steps {stop}", status="interrupted", output="out")
    for run in (solver.run("-restart out", output="out"), solver.run(options, ranks=2)):
        assert run.summary["warnings"] == unbroken.summary["warnings"]


@pytest.mark.long
def test_misses_and_false_alarms_are_rare(solver, section):
    section.begin("Warnings of a coarse mesh", "56 random problems, each on four meshes")
    count = Counter()
    for seed in range(100, 156):
        _, options, meshes = draw(seed)
        reference = solver.run(f"{options} {FINE} -snapshots 5")
        for mesh in meshes:
            run = solver.run(f"{options} {mesh} -snapshots 5")
            error = largest_error(run, reference)
            assert np.isfinite(error)
            count[error > 0.015, error < 0.003, bool(run.warnings)] += 1
    misses, alarms = count[True, False, False], count[False, True, True]
    wrong, right = misses + count[True, False, True], alarms + count[False, True, False]
    section.check(f"share of {wrong} runs off by 1.5% that are silent", misses / wrong, 0, 0.08)
    section.check(f"share of {right} runs right to 0.3% that warn", alarms / right, 0, 0.05)
