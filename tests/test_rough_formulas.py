"""Sources, drifts, potentials and kernels with jumps, narrow features and singularities."""

import re

import numpy as np
import pytest

from harness import distance

LOG = "-internal_potential log(rho)"
LINE = f"-domain 0,1 -cells 20 {LOG} -initial 1"
SQUARE = f"-domain 0,1,0,1 -cells 6 {LOG} -initial 1"
GRADED = "-mesh_x s*(1+s)/2"


def quiet_run(solver, options, ranks=1):
    run = solver.run(options, ranks)
    assert run.summary["warnings"] == []
    return run


def last(run, column):
    return run.history[column][-1]


def formula_warnings(run):
    return [text for text in run.summary["warnings"] if "the nodes misrepresent" in text]


def cure(run):
    (warning,) = formula_warnings(run)
    return re.search(r"Use (-cells [0-9,]*[0-9])", warning)[1]


@pytest.mark.parametrize(
    ("mesh", "source", "rate"),
    [
        (LINE, "100*(abs(x-0.51)<0.005)", 1),
        (f"{LINE} {GRADED}", "100*(abs(x-0.51)<0.005)", 1),
        (f"{LINE} -degree 1", "1e6*((x-0.5004)^2<25e-14)", 1),
        (f"{LINE} -degree 5", "exp(-((x-0.513)/1e-5)^2)/1e-5", np.sqrt(np.pi)),
        (f"{LINE} -degree 1", "exp(-((x-0.513)/0.02)^2)/0.02", np.sqrt(np.pi)),
        (LINE, "1e-3/((x-0.513)^2+1e-6)", np.arctan(487) + np.arctan(513)),
        (LINE, "(tanh((x-0.51)/1e-4)-tanh((x-0.515)/1e-4))*100", 1),
        (f"{LINE} -cells 10", "x>0.3", 0.7),
        (f"{LINE} -cells 10", "x<=0.3", 0.3),
        (LINE, "1/sqrt(abs(x))", 2),
        (LINE, "abs(x-0.513)^-0.9", 10 * (0.513**0.1 + 0.487**0.1)),
        (LINE, "-log(abs(x-0.5))", 1 + np.log(2)),
        (LINE, "100*(abs(x-0.2-5*t)<0.005)", 1),
        (LINE, "exp(-((x-0.2-5*t)/0.002)^2)/0.002", np.sqrt(np.pi)),
        (LINE, "2000*t*(abs(x-0.51)<0.005)", 1),
        (LINE, "100*(abs(x-0.51)<0.005)*(1+cos(9*x*rho)^2+sin(9*x*rho)^2)", 2),
        (SQUARE, "1e4*((x-0.41)^2+(y-0.57)^2<1e-4)", np.pi),
        (f"{SQUARE} {GRADED}", "1e6*exp(-1e6*((x-0.41)^2+(y-0.57)^2))", np.pi),
        (SQUARE, "(x>0.5)*(y<0.5)", 0.25),
        (SQUARE, "1/r", 2 * np.arcsinh(1)),
        (SQUARE, "1/sqrt(abs(y-0.5))", np.sqrt(8)),
        (SQUARE, "100*((x-0.3-t)^2+(y-0.57)^2<0.01)", np.pi),
    ],
)
def test_a_source_adds_its_true_mass(solver, mesh, source, rate):
    run = solver.run(f"{mesh} -source '{source}' -t_end 0.1")
    assert last(run, "mass") - 1 == pytest.approx(0.1 * rate, rel=1e-5)
    assert "cannot be integrated" not in run.warnings


def test_a_narrow_source_acts_where_it_is(solver):
    """Without transport the first moment of the density is that of the source."""
    options = "-domain 0,1 -cells 20 -initial 0 -source 1e3*(abs(x-0.511)<5e-4) -t_end 1"
    final = solver.run(options).final
    assert final["rho"].min() >= 0
    assert final.integrate(final.positions[0] * final["rho"]) == pytest.approx(0.511, abs=1e-5)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_narrow_source_may_multiply_the_density(solver, ranks):
    """The growth rate is that of a thin well, k^2 with k (tanh ka + tanh kb) = 1."""
    run = solver.run(f"{LINE} -source 100*(abs(x-0.51)<0.005)*rho -t_end 2", ranks)
    k = 1.0
    for _ in range(50):
        k = np.sqrt(k / (np.tanh(0.51 * k) + np.tanh(0.49 * k)))
    time, mass = run.history["time"][-20:], run.history["mass"][-20:]
    assert np.polyfit(time, np.log(mass), 1)[0] == pytest.approx(k * k, rel=5e-3)


def test_a_rough_sink_leaves_a_vacuum_alone(solver):
    options = "-domain 0,1 -cells 10 -initial x<0.5 -source -50*(abs(x-0.52)<0.01)*rho -t_end 1"
    assert last(solver.run(options), "mass") == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize("source", ["1/abs(x-0.513)", "sin(1e5*x)^2*(x<0.05)"])
def test_a_source_that_cannot_be_integrated_is_named(solver, source):
    run = solver.run(f"{LINE} -source '{source}' -t_end 0.01")
    assert "the source cannot be integrated in the cell around x = 0." in run.warnings


KINK = "-domain -8,8 -internal_potential 0.5*log(rho) -initial exp(-(x-2)^2) -mass 1 -t_end 50"


@pytest.mark.parametrize("force", ["-drift_x -sign(x)", "-confinement abs(x)"])
def test_a_force_that_jumps_on_a_face(solver, force):
    assert last(quiet_run(solver, f"{KINK} -cells 80 {force}"), "max") == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("force", ["-drift_x -sign(x)", "-confinement abs(x)"])
def test_a_force_that_jumps_within_a_cell_warns_and_is_cured(solver, force):
    run = solver.run(f"{KINK} -cells 41 {force}")
    assert formula_warnings(run)[0].startswith(force.split()[0])
    cured = solver.run(f"{KINK} {cure(run)} {force}")
    assert formula_warnings(cured) == []
    assert last(cured, "max") == pytest.approx(1, rel=1e-2)


def test_ranks_agree_on_a_rough_drift(solver):
    options = (
        f"{SQUARE} -boundary periodic -drift_x (abs(x-0.5)<0.43)*(y>0.1) "
        "-drift_y sign(0.52-y) -t_end 0.02 -stepping fixed -dt 1e-4"
    )
    assert distance(solver.run(options, 2).final["rho"], solver.run(options).final["rho"]) <= 1e-12


def nodal_potential(solver, options):
    return solver.run(f"{options} -initial 1 -t_end 0").final["xi"]


@pytest.mark.parametrize("step", ["x>0.3", "x>=0.3", "(1+sign(x-0.3))/2", "floor(x+0.7)"])
def test_each_side_of_a_face_takes_its_own_limit(solver, step):
    values = nodal_potential(solver, f"-domain 0,1 -cells 10 -confinement '{step}'")
    assert list(values) == [0] * 9 + [1] * 21


@pytest.mark.parametrize(
    "potential", ["abs(x-0.3)", "sqrt(abs(x))", "sin(x)/x", "x*log(abs(x))", "log(abs(x-0.3))"]
)
def test_both_sides_of_a_face_agree_where_nothing_jumps(solver, potential):
    values = nodal_potential(solver, f"-domain -1,1 -cells 20 -confinement '{potential}'")
    assert list(values[2:-1:3]) == list(values[3::3])
    assert np.abs(values).max() < 10


def test_a_corner_of_a_jump(solver):
    values = nodal_potential(solver, "-domain 0,1,0,1 -cells 10 -confinement (x>0.3)*(y<0.7)")
    assert np.array_equal(values, np.outer(np.arange(30) < 21, np.arange(30) >= 9))


def test_a_potential_that_jumps_on_a_face(solver):
    options = f"-domain -1,1 -cells 40 {LOG} -confinement 10*(x>0) -initial x>0 -t_end 0.3"
    final = solver.run(options).final
    assert final.integrate(final["rho"]) == pytest.approx(1, rel=1e-12)
    left = final.integrate(final["rho"] * (np.arange(120) < 60))
    modes = np.pi * (np.arange(20) + 0.5)
    assert left == pytest.approx(1 - np.sum(2 / modes**2 * np.exp(-0.3 * modes**2)), rel=2e-3)
    assert final["rho"].max() == pytest.approx(0.9999, rel=1e-2)


def test_a_singular_node_is_no_wall(solver):
    options = (
        "-domain -1.5,1.5,-1.5,1.5 -cells 30 -interaction r^2/2-log(r) -confinement -0.25*log(r) "
        "-initial exp(-2*r^2) -mass 1 -t_end 10"
    )
    run = solver.run(options)
    assert last(run, "second_moment") == pytest.approx(0.75, rel=1e-2)
    assert formula_warnings(run) == []


@pytest.mark.parametrize(
    ("domain", "power"), [("-1,1", 0.5), ("-1,1", -0.3), ("0,1", 1), ("0,1", 2)]
)
def test_the_equilibrium_at_a_logarithm(solver, domain, power):
    options = f"-domain {domain} -cells 40 {LOG} -confinement {-power}*log(abs(x)) -initial 1"
    run = solver.run(f"{options} -mass 1 -t_end 3")
    assert last(run, "second_moment") == pytest.approx((1 + power) / (3 + power), rel=3e-3)


@pytest.mark.parametrize("wall", ["1/x^2", "-12.5*log(1-x^2)", "sqrt(x)"])
def test_true_walls_stay_walls(solver, wall):
    assert "act as walls" in solver.refusal(f"{LINE} -domain -1,1 -confinement {wall} -t_end 1")


BARRIER = f"-domain -1,1 {LOG} -confinement 10*exp(-(x/0.02)^2) -initial x<-0.5 -mass 1 -t_end 5"


def mass_beyond_the_barrier(cells=800):
    """By finite volumes whose resistances are the integrals of exp(V), exactly in time."""
    width = 2 / cells
    x = -1 + width * (np.arange(cells) + 0.5)
    between = x[:-1, None] + width * (np.arange(20) + 0.5) / 20
    conductance = 1 / (width**2 * np.exp(10 * np.exp(-((between / 0.02) ** 2))).mean(axis=1))
    root = np.exp(-5 * np.exp(-((x / 0.02) ** 2)))
    gradient = np.diff(np.diag(1 / root), axis=0)
    rates, modes = np.linalg.eigh(gradient.T @ (conductance[:, None] * gradient))
    rho = root * (modes @ (np.exp(-5 * rates) * (modes.T @ (2 * (x < -0.5) / root))))
    return width * rho[x > 0].sum()


def test_the_reference_for_the_barrier():
    assert mass_beyond_the_barrier() == pytest.approx(0.0190, rel=1e-2)


@pytest.mark.parametrize("cells", [120, 160, 200])
def test_a_barrier_that_is_nearly_resolved_warns(solver, cells):
    assert len(formula_warnings(solver.run(f"{BARRIER} -cells {cells}"))) == 1


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_narrow_barrier_warns_and_is_cured(solver, ranks):
    run = solver.run(f"{BARRIER} -cells 40", ranks)
    assert re.search(r"-confinement .* around x = -?0.025", formula_warnings(run)[0])
    if ranks == 1:
        cured = solver.run(f"{BARRIER} {cure(run)}")
        final = cured.final
        assert formula_warnings(cured) == []
        passed = final.integrate(final["rho"] * (final.positions[0] > 0))
        assert passed == pytest.approx(mass_beyond_the_barrier(), rel=1e-2)


@pytest.mark.parametrize(
    "options",
    [
        f"{LINE} -confinement 2*(x>0.512)",
        f"{LINE} -confinement -3*exp(-((x-0.512)/0.001)^2)",
        f"{LINE} -confinement 8*(abs(x-0.512)<0.001) -initial 1+x",
        f"{LINE} -confinement 0.5*log(abs(x-0.512))",
        f"{LINE} -confinement 2*sin(70*x)",
        f"{LINE} -drift_x 2000*(x-0.512)*exp(-((x-0.512)/0.002)^2)/-4e-4",
        f"{SQUARE} -confinement -8*exp(-1e4*((x-0.45)^2+(y-0.55)^2))",
        f"{SQUARE} {GRADED} -confinement 3*(y>0.52)",
        "-domain 0,1 -cells 20 -initial 1 -confinement -x+(abs(x-0.512)<0.001)",
    ],
)
def test_what_the_nodes_misrepresent_warns(solver, options):
    assert len(formula_warnings(solver.run(f"{options} -t_end 0.2"))) == 1


@pytest.mark.parametrize(
    "options",
    [
        f"{LINE} -confinement abs(x-0.512)",
        f"{LINE} -confinement 0.01*(x>0.512)",
        f"{LINE} -drift_x 0.1*sign(x-0.512)",
        f"{LINE} -confinement 5*(x>0.5)",
        f"{LINE} -degree 1 -confinement 3*sin(6*x)",
        f"{LINE} -domain -9,9 -cells 60 -initial exp(-x^2) -confinement x^2/2+5*(x>7.03)",
        f"{LINE} -domain 0.5,50 -cells 200 -confinement 4*(1/x^4-1/x^2) -initial exp(-(x-3)^2)",
        f"{SQUARE} -cells 12 -confinement r",
    ],
)
def test_what_does_not_matter_does_not_warn(solver, options):
    assert formula_warnings(solver.run(f"{options} -t_end 0.5")) == []


RING = "-domain -pi,pi -boundary periodic -cells 40 -internal_potential 0.1*log(rho) -initial 1"


@pytest.mark.parametrize(
    "options",
    [
        "-interaction exp(-x^2/(2*0.05^2))/(0.05*sqrt(2*pi))",
        "-interaction exp(-x^2/(2*0.13^2))/0.13 -degree 3",
        "-interaction 0.1*exp(-((x^2-1)/0.002)^2)/0.002",
        "-interaction 0.2/(0.04+x^2)",
        "-interaction exp(4*cos(x))/50 -cells 8",
        "-interaction 1+cos(x) -cells 10 -mesh_x s+0.1*sin(2*pi*s)",
        "-interaction exp(-((r^2-1)/0.1)^2) -domain -2,2,-2,2 -cells 6",
    ],
)
def test_a_uniform_state_stays_uniform(solver, options):
    assert distance(quiet_run(solver, f"{RING} {options} -t_end 0.2").final["rho"], 1) <= 1e-9


@pytest.mark.parametrize(
    ("kernel", "domain", "integral"),
    [
        ("exp(-(x/1e-4)^2)/1e-4", "-2,2", np.sqrt(np.pi)),
        ("exp(-((abs(x)-1.03)/1e-4)^2)/1e-4", "-2,2", 2 * np.sqrt(np.pi)),
        ("exp(-(r/1e-3)^2)/1e-6", "-2,2,-2,2", np.pi),
        ("exp(-((r-0.9)/1e-2)^2)/1e-2", "-2,2,-2,2", 1.8 * np.pi**1.5),
    ],
)
def test_a_narrow_kernel_keeps_its_integral(solver, kernel, domain, integral):
    options = f"-domain {domain} -cells 5 -boundary periodic -interaction '{kernel}'"
    assert distance(nodal_potential(solver, options), integral) <= 1e-9


@pytest.mark.parametrize(
    ("mesh", "data", "mass"),
    [
        (LINE, "exp(-((x-0.513)/1e-5)^2)/1e-5", np.sqrt(np.pi)),
        (LINE, "1+exp(-((x-0.513)/1e-5)^2)/1e-5", 1 + np.sqrt(np.pi)),
        (SQUARE, "1e8*exp(-1e8*((x-0.41)^2+(y-0.57)^2))", np.pi),
        (SQUARE, "1e6*((x-0.41)^2+(y-0.57)^2<1e-6)", np.pi),
    ],
)
def test_narrow_data_keep_their_mass(solver, mesh, data, mass):
    run = solver.run(f"{mesh} -initial '{data}' -t_end 0")
    assert last(run, "mass") == pytest.approx(mass, rel=1e-9)


SOIL = (
    "-domain 0,100 -cells 50 -param_m 1-1/1.56 -mobility 70.909*sqrt(rho)*(1-(1-rho^(1/m))^m)^2 "
    "-internal_potential -(rho^(-1/m)-1)^(1/1.56)/0.036 -confinement -x -t_end 0"
)


@pytest.mark.parametrize("data", ["x<20?1:0.1", "x<21?1:0.1", "1", "0.1+0.9*exp(-x^2/100)"])
def test_data_may_reach_the_end_of_a_model(solver, data):
    assert last(solver.run(f"{SOIL} -initial {data}"), "max") == pytest.approx(1, rel=1e-12)


def test_data_may_not_pass_the_end_of_a_model(solver):
    assert "undefined at rho = 1" in solver.refusal(f"{SOIL} -initial 1.01")
