import numpy as np
import pytest

from harness import assert_structure, distance, l1_distance


@pytest.mark.parametrize("domain", ["-3,3", "-3,3,-3,3"])
def test_identical_species_add_up(solver, domain):
    shared = (
        f"-domain {domain} -cells 14 -interaction -exp(-r^2) -confinement r^2/4 -dt 2e-4 "
        "-t_end 0.05"
    )
    one = solver.run(f"{shared} -internal_potential log(rho)+rho -initial exp(-r^2/2)")
    two = solver.run(
        f"{shared} -species a,b -internal_energy a*log(a)+b*log(b)+(a+b)^2/2 "
        "-a_initial 0.3*exp(-r^2/2) -b_initial 0.7*exp(-r^2/2)"
    )
    assert distance(two.final["a"] + two.final["b"], one.final["rho"]) <= 1e-11
    assert distance(two.summary["species"]["a"]["mass"], 0.3 * one.summary["mass"]) <= 1e-12
    assert two.summary["convolutions"] == one.summary["convolutions"]


def test_segregated_barenblatt(solver):
    profile = "(t/2)^(-1/3)*max(0.2-x^2*(t/2)^(-2/3)/12,0)"
    run = solver.run(
        f"-domain -3,3 -cells 120 -species a,b -internal_energy (a+b)^2/2 -t_start 2 -t_end 6 "
        f"-a_initial {profile}*(x<0) -b_initial {profile}*(x>0)"
    )
    assert_structure(run, energy_slack=1e-4)
    (x,), final = run.final.positions, run.final
    total = 3 ** (-1 / 3) * np.maximum(0.2 - x**2 * 3 ** (-2 / 3) / 12, 0)
    assert l1_distance(final, total - final["b"], "a") <= 2e-3 * run.summary["mass"]
    assert final.integrate(final["a"] * (x > 0.2)) <= 1e-4 * run.summary["mass"]


@pytest.mark.parametrize(("domain", "s", "d"), [("-pi,pi", "x", 1), ("-pi,pi,-pi,pi", "x+y", 2)])
def test_order_on_a_manufactured_system(solver, domain, s, d):
    """a = 2 + sin(p) and b = 2 + cos(p) with p = s + t; W_ab * b = cos(p), W_ba * a = sin(p)."""
    sin, cos = f"sin({s}+t)", f"cos({s}+t)"
    # xi_a = log(a) + b/10 + cos(p), so the flux of a is cos(p) - 1.1 a sin(p); likewise for b.
    source_a = f"{cos}+{d}*({sin}+1.1*(2*{cos}+2*{sin}*{cos}))"
    source_b = f"-{sin}+{d}*({cos}+1.1*(2*{sin}+2*{sin}*{cos}))"
    kernel = f"cos({s})/(pi*(2*pi)^{d - 1})"
    options = (
        f"-domain {domain} -boundary periodic -species a,b -t_end 0.1 -tolerance 1e-8 -snapshots 0 "
        f"-internal_energy a*log(a)+b*log(b)+a*b/10 -a_interaction_b {kernel} "
        f"-b_interaction_a {kernel} "
        f"-a_source {source_a} -b_source {source_b} "
        f"-a_initial 2+{sin} -a_exact 2+{sin} -b_initial 2+{cos} -b_exact 2+{cos}"
    )
    coarse, fine = (solver.run(f"{options} -cells {n}").summary["species"] for n in (12, 24))
    for name in "ab":
        assert np.log2(coarse[name]["error_l1"] / fine[name]["error_l1"]) >= 2.7


def test_logistic_growth(solver):
    start = "(0.5+0.4*sin(x))"
    run = solver.run(
        "-domain 0,6 -cells 12 -degree 4 -species a,b -a_source a*(1-a) -b_source -a*b "
        "-t_end 2 -tolerance 1e-8 "
        f"-a_initial {start} -a_exact {start}/({start}+(1-{start})*exp(-t)) "
        f"-b_initial 1 -b_exact 1/(1+{start}*(exp(t)-1))"
    )
    assert run.summary["error_linf"] <= 1e-6


def test_predator_and_prey_have_no_energy(solver):
    run = solver.run(
        "-domain -4,4 -cells 40 -species fox,hare -internal_energy (fox^2+hare^2)/20 -t_end 2 "
        "-fox_interaction_hare -exp(-x^2) -hare_interaction_fox exp(-x^2) "
        "-fox_initial exp(-4*(x+1)^2) -hare_initial exp(-4*x^2)"
    )
    assert "there is no energy" in run.log and run.summary["energy"] is None
    assert_structure(run, energy_slack=None)
    (x,) = run.final.positions
    assert run.final.integrate(x * run.final["hare"]) > 0.1


def test_mobility_may_use_all_densities(solver):
    run = solver.run(
        "-domain -2,2 -cells 30 -species a,b -internal_energy a*log(a)+b*log(b) -t_end 0.5 "
        "-a_mobility a/(1+b) -b_mobility b*(1+a) -a_initial x<0 -b_initial 2*(abs(x)<1)"
    )
    assert_structure(run, energy_slack=1e-4)
    assert run.summary["energy"] < run.history["energy"][0] - 0.5


def spread(run, species):
    own = run.summary["species"][species]
    return own["second_moment"] / own["mass"]


@pytest.mark.long
def test_cells_sort_into_a_core_and_a_shell(solver):
    run = solver.run("@cell_sorting -cells 24 -snapshots 0")
    assert_structure(run)
    assert spread(run, "a") < 0.5 * spread(run, "b")


def test_two_species_chemotaxis(solver):
    run = solver.run("@chemotaxis_two_species -cells 30 -snapshots 0")
    assert_structure(run)
    assert spread(run, "b") < 0.6 * spread(run, "a")
