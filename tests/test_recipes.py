"""The commands of docs/recipes.md, against what is known of their equations."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf

import dgflow
from harness import ROOT, distance, run_blocks

pytestmark = pytest.mark.usefixtures("solver")
RECIPES = re.split(r"(?m)^## ", (ROOT / "docs/recipes.md").read_text())


def cook(folder):
    (recipe,) = (text for text in RECIPES if f"-output {folder}" in text)
    run_blocks(recipe)
    return dgflow.load(folder)


def test_an_sde_reaches_its_stationary_variance():
    run = cook("sde.out")
    assert distance(run.summary["second_moment"], 0.8**2 / 2) <= 1e-4
    assert run.summary["warnings"] == []


def test_a_bead_relaxes_in_its_trap():
    run = cook("trap.out")
    mean = run.final.integrate(run.final.positions[0] * run.final["rho"])
    assert distance(mean, 200e-9 * np.exp(-2e-6 * 0.005 / (6 * np.pi * 0.89e-3 * 0.5e-6))) <= 1e-3
    assert run.summary["warnings"] == []


def test_a_fisher_front_agrees_with_finite_differences():
    run, width = cook("fisher.out"), 0.05

    def rate(_, u):
        return np.diff(u, 2, prepend=u[0], append=u[-1]) / width**2 + u * (1 - u)

    start = 1 / (1 + np.exp(2 * (np.arange(width / 2, 100, width) - 10)))
    end = solve_ivp(rate, (0, 30), start, "LSODA", [30], rtol=1e-8, atol=1e-30, lband=1, uband=1).y
    assert distance(run.summary["mass"], width * end.sum()) <= 3e-3
    assert run.summary["warnings"] == []


def test_water_in_soil_comes_to_rest():
    run = cook("soil.out")

    def content(suction):
        return 0.4 * np.sqrt(0.3 / (suction + run.final.positions[0]))

    suction = brentq(lambda suction: run.final.integrate(content(suction)) - 0.25, 0.3, 2)
    assert distance(run.final["rho"], content(suction)) <= 1e-3
    assert run.summary["warnings"] == []


def test_a_melting_front_follows_the_similarity_solution():
    final = cook("melt.out").final
    a = brentq(lambda a: np.sqrt(np.pi) * a * np.exp(a * a) * (1 + erf(a)) - 1, 0, 1)
    (x,) = final.positions
    front = final.integrate(np.minimum(final["rho"], 1)) - 4
    temperature = np.maximum(erf(a) - erf(x / 2), 0) / (1 + erf(a))
    assert distance(front, 2 * a) <= 1e-2
    assert distance(np.maximum(final["rho"] - 1, 0), temperature) <= 1e-2


def test_a_particle_survives():
    assert distance(cook("passage.out").summary["mass"], 0.47448746) <= 1e-4


def test_neurons_fire_at_their_rate():
    assert distance(cook("firing.out").summary["outflux_right"], 0.11997597) <= 1e-4


def test_ions_gather_at_the_electrode():
    assert distance(cook("electrodes.out").final["p"][0], 2.6219143) <= 1e-4


def test_a_wave_of_cells_grows():
    history = cook("cells.out").history
    rate = np.diff(np.log(history["wave"][-2:])) / np.diff(history["time"][-2:])
    assert distance(rate, (np.sqrt(17) - 3) / 2) <= 1e-4


def test_the_mean_of_klein_kramers_is_a_damped_oscillator():
    turn = np.sqrt(0.75)
    mean = np.exp(-0.5) * (np.cos(turn) + np.sin(turn) / (2 * turn))
    assert distance(cook("kinetic.out").summary["integrals"]["mean"], mean) <= 1e-4
