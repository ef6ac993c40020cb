"""The answer does not depend on the ranks."""

import shlex

import numpy as np
import pytest

import dgflow
from harness import distance, shell

MODEL = (
    "-domain -2,2,-1,2 -internal_potential log(rho) -confinement x^2/2+y/3 -interaction log(r)/6 "
    "-initial 0.1+exp(-2*(x-0.3)^2-y^2) -dt 0.001*h^2 -t_end 0.005 -snapshots 1"
)


def assert_same(run, serial, tolerance=1e-11):
    for field in serial.final.fields:
        assert distance(run.final[field], serial.final[field]) <= tolerance
    for column in ("time", "mass", "energy", "dissipation", "max", "second_moment"):
        assert distance(run.history[column], serial.history[column]) <= tolerance


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        (f"{MODEL} -cells 13,7", (2, 3, 4, 6)),
        (
            f"{MODEL} -cells 13,7 -mesh_x s*(1+s)/2 -mesh_y sin(s)/sin(1) "
            "-convolution quadrature -interaction exp(-r^2) -t_end 1e-3",
            (2, 3, 4, 6),
        ),
        (f"{MODEL} -cells 5,40 -boundary periodic -degree 3 -t_end 5e-4", (2, 4)),
        (f"{MODEL} -cells 5,3", (2, 3, 4, 5, 6)),
        (f"{MODEL} -cells 7,1", (2, 3, 4, 5, 6)),
        pytest.param(
            "@pks -dt 0.0005*h^2 -t_end 0.001 -snapshots 1", (2, 3, 4, 6), marks=pytest.mark.long
        ),
        ("@compact_connected -dt 0.01*h^2 -t_end 0.02 -snapshots 1", (3,)),
        ("@cell_sorting -cells 9,8 -dt 1e-3 -t_end 0.02 -snapshots 1", (4,)),
    ],
    ids=["13x7", "graded", "periodic", "5x3", "7x1", "pks", "1D", "system"],
)
def test_fixed_steps_agree(solver, options, counts):
    serial = solver.run(options)
    for ranks in counts:
        run = solver.run(options, ranks)
        assert run.summary["ranks"] == ranks
        assert_same(run, serial)


def test_the_grid_of_ranks_can_be_chosen(solver):
    run = solver.run(f"{MODEL} -cells 13,7 -da_processors_x 4", 4)
    assert "4 ranks as 4 x 1" in run.log
    assert_same(run, solver.run(f"{MODEL} -cells 13,7"))


@pytest.mark.parametrize("ranks", [16, pytest.param(256, marks=pytest.mark.long)])
def test_keller_segel_on_many_ranks(solver, ranks):
    options = "@pks -dt 0.0005*h^2 -t_end 0.0002 -snapshots 1"
    assert_same(solver.run(options, ranks), solver.run(options))


@pytest.mark.parametrize(
    ("ranks", "end"),
    [
        (3, 0.1),
        pytest.param(3, 0.5, marks=pytest.mark.long),
        pytest.param(256, 1e-5, marks=pytest.mark.long),
    ],
)
def test_auto_stepping_agrees_within_its_tolerance(solver, ranks, end):
    options = f"@pks -t_end {end} -snapshots 0"
    serial, parallel = solver.run(options).final, solver.run(options, ranks).final
    assert parallel.errors_against(serial)[0] <= 1e-4 * serial.integrate(serial["rho"])


def test_a_mesh_that_cannot_be_split_names_counts_that_can(solver):
    assert "Use 6, 5, 4 or 8 ranks" in solver.refusal(f"{MODEL} -cells 5,3", ranks=7)
    assert "-da_processors_x" in solver.refusal(f"{MODEL} -cells 5,3 -da_processors_x 3", ranks=2)


@pytest.mark.parametrize("second", ["", "-kernel avx2", "-kernel generic"])
def test_ranks_agree_on_one_kernel(solver, second):
    options = "@pks -cells 12 -t_end 0.01 -snapshots 1"
    first = shlex.join(solver.command(f"{options} -output mixed -kernel generic"))
    other = shlex.join(solver.command(f"{options} -output mixed {second}"))
    shell(f"mpirun -n 1 {other} : -n 1 {first}", timeout=120)
    mixed, alike = dgflow.load("mixed"), solver.run(f"{options} -kernel generic", ranks=2)
    assert mixed.summary["kernel"] == "generic"
    assert np.array_equal(mixed.final[None], alike.final[None])
