"""The Jacobian, the implicit steps, and the choice between them and the explicit ones."""

import json
import random

import numpy as np
import pytest

from harness import BUILD, assert_structure, distance, shell

LOG = "-internal_potential log(rho)"
WELL = f"-domain -6,6 {LOG} -confinement x^4/4-x^2 -initial exp(-4*(x-1)^2)"
MEAN_AT_10 = 0.0280568  # of WELL, from a converged solution by another method


def mean(run):
    return run.final.integrate(run.final.positions[0] * run.final["rho"]) / run.summary["mass"]


def random_problem(seed):
    pick = random.Random(seed).choice
    d = pick([1, 1, 2])
    model = pick(
        [
            "-internal_energy rho*log(rho)",
            "-internal_energy rho*log(rho)+rho^2 -mobility rho*(1+rho)",
            "-internal_energy rho^1.5 -mobility rho/(1+rho^2)",
            "-internal_energy rho^3 -mobility rho^2",
            "-internal_potential -1/sqrt(rho) -mobility rho^2",
            "-internal_potential log(rho/(2-rho)) -mobility rho*(2-rho) -upper_bound 2",
            "-internal_potential log(rho) -mobility rho*(2-rho) -upper_bound 2",
            "-species a,b -internal_energy (a+b)^2+a^2 -b_interaction_a cos(x)",
            "-species a,b -internal_energy a*log(a)+b*log(b)+a*b -a_mobility a/(1+b) "
            "-b_source a*b-b^2",
        ]
    )
    extras = [
        pick(["", "-confinement r^2", "-confinement 2*(x>0)+x"]),
        pick(["", "", "-interaction exp(-r^2)", "-interaction r"]),
        pick(["", "-drift_x sin(x+t)"]),
        pick(["", "", "-source rho*(1-rho)*(1+x^2)", "-source -rho^2*(abs(x-0.4)<0.01)"]),
        pick(["", "-boundary periodic", "-boundary periodic -interaction_images none"]),
        pick(["", "-mesh_x s+0.05*sin(2*pi*s)"]),
        pick(["", "", "", "-dt 1e-6"]),
    ]
    return (
        f"-domain {','.join(['-2,2'] * d)} -cells {pick([2, 6, 12]) if d == 1 else '4,3'} "
        f"-degree {pick([1, 2, 2, 3, 5][: 6 - d])} {model} {' '.join(extras)} -t_end 1 "
        f"-initial {pick(['1+sin(x)/2', 'exp(-3*r^2)', '1e-5+(x<0.3)'])}"
    )


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(24, 300))]
)
def test_the_jacobian_is_the_derivative_of_the_scheme(seed):
    options = random_problem(seed)
    words = " ".join(f"'{word}'" for word in options.split())
    launcher = "mpirun -n 2" if seed % 6 == 0 else ""
    found = json.loads(shell(f"{launcher} '{BUILD}/tests/unit/check_jacobian' {words}"))
    assert np.max(np.array(found["gaps"], dtype=float)) <= 1e-6, options


@pytest.mark.parametrize(
    ("options", "most_steps"),
    [("-cells 100", 150), ("-cells 1000", 150), ("-cells 100 -stepping implicit", 150)],
)
def test_the_cost_does_not_follow_the_mesh(solver, options, most_steps):
    run = solver.run(f"{WELL} {options} -t_end 10")
    assert_structure(run, energy_slack=1e-12)
    assert abs(mean(run) / MEAN_AT_10 - 1) <= 1e-4
    assert run.summary["steps"] <= most_steps and run.summary["rhs_evaluations"] <= 10 * most_steps


@pytest.mark.parametrize("end", [1e6, 1e12])
def test_the_cost_does_not_follow_the_time(solver, end):
    run = solver.run(f"{WELL} -cells 100 -t_end {end}")
    assert_structure(run, energy_slack=1e-12)
    assert np.ptp(run.final["xi"]) <= 1e-9 and run.summary["steps"] <= 400


def test_a_state_that_may_slide_is_cheap_too(solver):
    """Under W alone a translation is a neutral mode."""
    run = solver.run(
        f"-domain -8,8 -cells 80 {LOG} -interaction x^2/2 -initial exp(-x^2) -mass 1 -t_end 1e7"
    )
    assert abs(run.summary["second_moment"] - 1) <= 1e-4 and run.summary["steps"] <= 1000


def test_a_steep_wall(solver):
    run = solver.run(
        f"-domain 0.5,50 -cells 200 {LOG} -confinement 4*(1/x^4-1/x^2) "
        "-initial exp(-(x-8)^2)/sqrt(pi) -t_end 1000"
    )
    assert abs(run.summary["second_moment"] / 777.21 - 1) <= 1e-3
    assert run.summary["steps"] <= 2000 and run.summary["warnings"] == []


def kramers_rate(height):
    """The rate at which the mean decays in V = height (x^2 - 1)^2, from the mean first passage time
    to the top. It is exact but for terms of the order exp(-height)."""
    x = np.linspace(-2, 0, 20001)
    potential = height * (x**2 - 1) ** 2
    well = np.trapezoid(np.exp(-potential), x)
    return 1 / (well * np.trapezoid(np.exp(potential[x > -1]), x[x > -1]))


@pytest.mark.parametrize(
    ("mesh", "ranks"),
    [
        ("-domain -2,2 -cells 64", 1),
        pytest.param("-domain -2,2,-3,3 -cells 40,4", 2, marks=pytest.mark.long),
    ],
)
def test_escape_over_a_barrier(solver, mesh, ranks):
    along_y = "+y^2/4" if ranks > 1 else ""
    rate = kramers_rate(12)
    run = solver.run(
        f"{mesh} {LOG} -confinement 12*(x^2-1)^2{along_y} -initial exp(-48*(x-1)^2-(0{along_y})) "
        f"-t_end {2 / rate} -snapshots 2 -stepping {'implicit' if ranks > 1 else 'auto'}",
        ranks,
    )
    assert_structure(run)
    means = [s.integrate(s.positions[0] * s["rho"]) for s in run.snapshots()]
    assert abs(np.log(means[1] / means[2]) - 1) <= 0.01


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ("@porous_shifted -t_end 1", 1),
        ("@saturation -t_end 2", 3),
        ("@kuramoto -t_end 1 -mesh_x s+0.05*sin(2*pi*s)", 2),
        ("@compact_connected -t_end 1", 1),
        ("@pks -cells 10 -t_end 0.2", 4),
        ("@cell_sorting -cells 8 -t_end 0.3", 1),
        ("@advection -t_end 1", 1),
    ],
)
def test_implicit_steps_agree_with_the_default(solver, options, ranks):
    implicit = solver.run(f"{options} -snapshots 0 -stepping implicit", ranks)
    default = solver.run(f"{options} -snapshots 0 -stepping auto")
    assert_structure(implicit, energy_slack=None if "advection" in options else 1e-9)
    for name in set(default.final.fields) & {"rho", "a", "b"}:
        gap = default.final.integrate(np.abs(implicit.final[name] - default.final[name]))
        assert gap <= 2e-3 * default.summary["mass"]
    assert "saturation" not in options or np.all(implicit.history["max"] <= 1)


def test_implicit_steps_have_order_four(solver):
    """The source holds the time, and the solution is uniform, so all error is that of the steps."""
    options = (
        f"-domain 0,1 -cells 2 {LOG} -initial 1 -source cos(t)*rho^2/2 -exact 1/(1-sin(t)/2) "
        "-t_end 6 -stepping implicit -snapshots 0"
    )
    loose, tight = (solver.run(f"{options} -tolerance {t}").summary for t in (1e-6, 1e-8))
    order = np.log(loose["error_l1"] / tight["error_l1"]) / np.log(tight["steps"] / loose["steps"])
    assert order >= 3.5


@pytest.mark.parametrize("method", ["bdf", "arkimex", "cn"])
def test_petsc_implicit_types_get_the_jacobian(solver, method):
    run = solver.run(f"{WELL} -cells 100 -t_end 10 -ts_type {method}")
    explicit = solver.run(f"{WELL} -cells 100 -t_end 0.1 -stepping cfl")
    assert abs(mean(run) / MEAN_AT_10 - 1) <= 0.01 and np.all(run.history["min"] >= 0)
    # Without the Jacobian, Newton's method fails on steps far above the explicit bound.
    assert 10 / run.summary["steps"] >= 10 * 0.1 / explicit.summary["steps"]


@pytest.mark.parametrize("method", ["bdf", "rosw"])
def test_a_petsc_implicit_type_with_a_kernel_in_two_dimensions(solver, method):
    options = "@pks -cells 6 -initial 1+exp(-r^2/4) -t_end 0.5 -snapshots 0"
    run = solver.run(f"{options} -ts_type {method}", ranks=2)
    assert distance(run.final["rho"], solver.run(options).final["rho"]) <= 2e-3


@pytest.mark.parametrize(
    "options", [f"{WELL} -cells 200 -t_end 100", "@pks -cells 8 -t_end 1 -stepping implicit"]
)
def test_a_restart_repeats_implicit_steps_bit_for_bit(solver, options):
    whole = solver.run(options)
    steps = whole.summary["steps"] * 2 // 3
    first = solver.run(f"{options} -ts_max_steps {steps}", status="interrupted")
    resumed = solver.run(f"-restart {first.folder}")
    assert np.array_equal(resumed.final["rho"], whole.final["rho"])
    assert resumed.summary["rhs_evaluations"] == whole.summary["rhs_evaluations"]


def test_check_reports_the_memory_of_implicit_steps(solver):
    log = solver.call("@pks -cells 200 -check").stdout
    megabytes = float(log.split(" MB with implicit steps")[0].split()[-1])
    assert 500 <= megabytes * 1e6 / 600**2 <= 3000
