"""Boxes: the order, the convolution, the ranks, the files and the tools."""

import re
import sys
from math import erf, pi
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import dgflow
from harness import assert_structure, distance, l1_distance, shell

long = pytest.mark.long

# W*rho is sin(x + y + z + t).
MANUFACTURED = (
    "-domain -pi,pi,-pi,pi,-pi,pi -boundary periodic -internal_potential log(rho) -snapshots 0 "
    "-interaction cos(x+y+z)/(4*pi^3) -initial 2+sin(x+y+z) -exact 2+sin(x+y+z+t) "
    "-source cos(x+y+z+t)+9*sin(x+y+z+t)-3*cos(2*(x+y+z+t)) -t_end 0.1"
)
# The integral of 1/r over a unit cube with a corner at the origin.
CUBE_POTENTIAL = 3 * np.log((1 + np.sqrt(3)) / np.sqrt(2)) - pi / 4
BOX = "-domain -1,1,-1.5,1,0,3 -snapshots 0"
LOPSIDED = f"{BOX} -internal_potential log(rho) -initial exp(x-y^2-(z-1)^2/2)"


def radius(snapshot):
    return np.sqrt(sum(position**2 for position in snapshot.positions))


@pytest.mark.parametrize(
    ("degree", "cells"),
    [(2, 10), pytest.param(4, 6, marks=long), pytest.param(6, 5, marks=long)],
)
def test_even_degrees_have_the_order_k_plus_one(solver, degree, cells):
    options = f"{MANUFACTURED} -degree {degree} -tolerance 1e-{3 + degree}"
    coarse, fine = (
        solver.run(f"{options} -cells {n}").summary["error_l1"] for n in (cells, 2 * cells)
    )
    assert np.log2(coarse / fine) > degree + 0.7


@pytest.mark.parametrize("stepping", ["-dt 1e-4 -t_end 0.002", "-t_end 0.02 -tolerance 1e-7"])
@pytest.mark.parametrize("axes", ["xyz", "zxy"])
def test_a_run_that_is_constant_along_one_axis_equals_the_2d_run(solver, stepping, axes):
    """The jump makes cells rough. Chosen steps differ, so those runs agree to the tolerance."""
    model = (
        "-internal_potential log(rho) -confinement {0}*{1} -interaction exp(-{0}^2-{1}^2/2) "
        "-convolution quadrature -drift_{0} {1} -initial (2+{1})*(0.01+({0}<0.1)) -snapshots 0 "
    )
    flat = solver.run(f"{model.format(*'xy')} {stepping} -domain -1,1,0,2 -cells 9,4").final
    domain = dict(zip(axes, ["-1,1", "0,2", "0,1"], strict=True))
    cells = dict(zip(axes, "942", strict=True))
    solid = solver.run(
        f"{model.format(*axes)} {stepping} -domain {','.join(domain[a] for a in 'xyz')} "
        f"-cells {','.join(cells[a] for a in 'xyz')}"
    ).final
    layers = solid["rho"].transpose(["zyx".index(a) for a in axes[::-1]])
    assert distance(layers, flat["rho"][None]) < (1e-11 if "-dt" in stepping else 1e-4)


@pytest.mark.parametrize(
    ("cells", "kernel"),
    [("3,2,4", "exp(-x^2-y^2/2-z^2/3+x*z/4-y*z/5)"), ("2,1,16", "exp(-x^2-y^2/2-z^2/3)")],
)
def test_a_smooth_kernel_gives_the_lobatto_sum(solver, cells, kernel):
    """The second kernel is even along each axis, so half of its spectrum is stored."""
    options = f"{BOX} -cells {cells} -initial 2+sin(x+2*y+3*z) -convolution quadrature -t_end 0"
    state = solver.run(f"{options} -interaction {kernel}").final
    x, y, z = (np.subtract.outer(p.ravel(), p.ravel()) for p in state.positions)
    matrix = eval(kernel.replace("^", "**"), {"exp": np.exp, "x": x, "y": y, "z": z})
    assert distance(state["xi"].ravel(), matrix @ (state.weights * state["rho"]).ravel()) < 1e-13


@pytest.mark.parametrize("degree", [2, pytest.param(3, marks=long)])
def test_the_potential_of_a_uniform_cube(solver, degree):
    options = f"-domain -1,1,-1,1,-1,1 -cells 4,2,6 -degree {degree} -initial 1 -t_end 0"
    state = solver.run(f"{options} -interaction 1/r -snapshots 0").final
    assert state.evaluate(0, 0, 0, field="xi") == pytest.approx(8 * CUBE_POTENTIAL, rel=1e-11)
    assert state.evaluate(1, -1, 1, field="xi") == pytest.approx(4 * CUBE_POTENTIAL, rel=1e-11)


@long
def test_the_potential_of_a_gaussian(solver):
    state = solver.run("@pks_3d -cells 16 -t_end 0 -snapshots 0").final
    r = np.maximum(radius(state), 1e-9)
    exact = -10 * np.vectorize(erf)(r) / r
    assert distance(state["xi"] - np.log(state["rho"]), exact) < 1e-3


@long
def test_a_singular_kernel_by_fft_equals_the_direct_sum(solver):
    options = f"{BOX} -cells 1,2,3 -boundary noflux,noflux,periodic -initial 2+sin(x+2*y+3*z)"
    options += " -interaction 1/r -t_end 0"
    by_fft, direct = solver.run(options), solver.run(f"{options} -mesh_y s+1e-14*s^2")
    assert "direct sum" in direct.log
    assert distance(by_fft.final["xi"], direct.final["xi"]) < 1e-9


@pytest.mark.parametrize(
    ("ranks", "split"),
    [
        (3, "-da_processors_y 3"),
        (8, "-da_processors_x 2 -da_processors_y 2 -da_processors_z 2"),
        pytest.param(27, "-da_processors_x 3 -da_processors_y 3 -da_processors_z 3", marks=long),
    ],
)
def test_the_answer_does_not_depend_on_the_ranks(solver, ranks, split):
    """The transform has four wave numbers along x, so 8 and 27 ranks have to share them."""
    options = f"{LOPSIDED} -cells 3,5,4 -boundary noflux,periodic,noflux -t_end 0.02"
    options += " -initial exp(x-y^2)*(z<1.5) -interaction exp(-r^2+x*z/2) -convolution quadrature"
    one, many = solver.run(options), solver.run(f"{options} {split} -fft_ranks {ranks}", ranks)
    assert int(re.search(r"on (\d+) ranks", many.log)[1]) >= 0.6 * ranks
    assert distance(many.final["rho"], one.final["rho"]) < 1e-11
    assert_structure(many, energy_slack=None)


def test_a_restart_on_other_ranks_continues_the_run(solver):
    """Each of the two ranks has enough layers to sweep the inner ones while the halo travels."""
    options = f"{LOPSIDED} -cells 2,2,32 -interaction exp(-r^2/9) -dt 1e-5 -t_end 2e-4"
    whole = solver.run(options)
    part = solver.run(f"{options} -ts_max_steps 7", status="interrupted")
    rest = solver.run(f"{options} -restart {part.folder} -da_processors_z 2", ranks=2)
    assert distance(rest.final["rho"], whole.final["rho"]) < 1e-12


@pytest.mark.parametrize(
    ("first", "second"),
    [("-stepping auto", "-stepping implicit"), ("-stepping cfl", "-dt 1e-4")],
    ids=["hybrid", "paper"],
)
def test_the_steppers_of_a_scheme_agree_on_a_graded_mesh(solver, first, second):
    options = f"{LOPSIDED} -cells 3,4,3 -initial 2+sin(x+y+z) -mesh_z (s+s^2)/2 -t_end 0.02"
    options += " -confinement x*z -interaction exp(-r^2/9) -convolution quadrature"
    one, other = solver.run(f"{options} {first}"), solver.run(f"{options} {second}")
    assert l1_distance(other.final, one.final["rho"]) < 1e-4 * one.summary["mass"]
    assert_structure(other)


def test_two_species_keep_their_bounds_and_masses(solver):
    run = solver.run(
        f"{BOX} -cells 4,5,6 -species a,b -internal_energy a^2+b^2+a*b -mobility rho*(1-rho) "
        "-upper_bound 1 -a_initial 0.9*(z<1.5) -b_initial 0.9*(x>0) -a_confinement 5*z "
        "-a_interaction_b exp(-r^2/9) -b_interaction_a exp(-r^2/9) -t_end 0.03"
    )
    assert_structure(run)
    assert 0.95 < run.history["max"].max() <= 1


def test_a_periodic_singular_kernel_gives_a_uniform_state_no_force(solver):
    """Every point sees the cube around itself, which has eight corners at the origin."""
    options = "-domain -1,1,-1,1,-1,1 -boundary periodic -cells 4,3,5 -initial 1 -t_end 0"
    state = solver.run(f"{options} -interaction 1/r -snapshots 0").final
    assert distance(state["xi"], 8 * CUBE_POTENTIAL) < 1e-10


def test_a_ball_has_its_volume(solver):
    run = solver.run("-domain 0,1,0,1,0,1 -cells 3 -initial r<0.9 -t_end 0 -snapshots 0")
    assert run.summary["mass"] == pytest.approx(pi / 6 * 0.9**3, rel=1e-6)
    assert run.summary["min"] >= 0


def test_initial_files_and_tables(solver):
    averages = np.arange(1.0, 25).reshape(4, 3, 2)
    np.save("rows.npy", averages)
    np.save("fortran.npy", np.asfortranarray(averages))
    with h5py.File("cells.h5", "w") as file:
        file["rho"] = averages
    for name, ranks in (("rows.npy", 1), ("fortran.npy", 2), ("cells.h5", 2)):
        state = solver.run(f"{BOX} -cells 2,3,4 -initial_file {name} -t_end 0", ranks).final
        assert distance(state["rho"][1::3, 1::3, 1::3], averages) < 1e-14
    assert "(nz, ny, nx)" in solver.refusal(f"{BOX} -cells 2,4,3 -initial_file rows.npy -t_end 0")

    x, y, z = np.meshgrid([-1, 0, 1], [-1.5, 0, 1], [0, 1, 3])
    np.savetxt("points.txt", np.c_[x.flat, y.flat, z.flat, (5 + x + 2 * y + 3 * z).flat])
    for start in ("-initial_file points.txt", "-table_g points.txt -initial g(x,y,z)"):
        state = solver.run(f"{BOX} -cells 2 {start} -t_end 0").final
        x, y, z = state.positions
        assert distance(state["rho"], 5 + x + 2 * y + 3 * z) < 1e-12


def test_a_snapshot_starts_a_run_on_another_mesh(solver):
    first = solver.run(f"{BOX} -cells 2,3,4 -initial 5+x*y+x*z^2/9 -t_end 0")
    start = f"-initial_file {first.folder}/checkpoint.h5"
    state = solver.run(f"{BOX} -cells 3,2,5 -degree 3 {start} -t_end 0").final
    x, y, z = state.positions
    assert distance(state["rho"], 5 + x * y + x * z**2 / 9) < 1e-12


def test_python_snapshots_xdmf_and_pictures(solver):
    run = dgflow.solve(
        domain=(0, 1, 0, 2, 0, 3),
        cells=(2, 3, 4),
        initial=lambda x, y, z: 1 + x + y * z,
        t_end=0,
        output="box",
    )
    state = run.final
    assert state["rho"].shape == (12, 9, 6)
    assert state.integrate(state["rho"]) == pytest.approx(18, rel=1e-13)
    assert state.peak() == (1, 2, 3)
    assert state.section("y", 0.3).evaluate(0.2, 1.1) == pytest.approx(1.53, rel=1e-13)
    assert state.projection("z").evaluate(0.2, 1.1) == pytest.approx(8.55, rel=1e-13)
    grid = ElementTree.parse("box/solution.xdmf")
    assert grid.find(".//Topology").get("Dimensions") == "12 9 6"
    assert [item.text[-2:] for item in grid.find(".//Geometry")] == ["/x", "/y", "/z"]
    shell(f"{sys.executable} -c 'from dgflow.plot import main; main()' box")
    assert Path("box/slices.png").exists() and Path("box/heatmap.png").exists()


def test_a_mesh_that_does_not_fit_names_the_ranks(solver):
    message = solver.refusal("@pks_3d -cells 2000")
    ranks, each = re.search(r"about (\d+) ranks with (\S+) GB each", message).groups()
    assert 300 < int(ranks) * float(each) * 1e9 / (27 * 2000**3) < 1000


@pytest.mark.parametrize("option", ["-mesh_z s^2", "-drift_z 1"])
def test_the_third_axis_needs_a_box(solver, option):
    assert "needs a 3D -domain" in solver.refusal(f"@pks {option}")


@long
def test_barenblatt(solver):
    exact = "t^-0.6*max(0.13481014-r^2*t^-0.4/20,0)"
    run = solver.run(
        "-domain 0,2.2,0,2.2,0,2.2 -cells 12 -internal_energy rho^2 -t_start 1 -t_end 2 "
        f"-initial {exact} -exact {exact} -snapshots 0"
    )
    assert run.summary["mass"] == pytest.approx(1 / 8, rel=1e-5)
    assert run.summary["error_l1"] < 0.01 * run.summary["mass"]
    assert_structure(run)


@long
def test_nonlocal_fokker_planck(solver):
    exact = "(2*pi*(1-exp(-2*t)/2))^-1.5*exp(-r^2/(2-exp(-2*t)))"
    run = solver.run(
        "-domain -5,5,-5,5,-5,5 -cells 10 -degree 4 -internal_potential log(rho) -t_end 0.5 "
        f"-interaction r^2/2 -initial {exact} -exact {exact} -snapshots 0"
    )
    assert run.summary["error_l1"] < 3e-3
    assert run.summary["second_moment"] == pytest.approx(3 - 1.5 / np.e, rel=2e-3)


@long
def test_polytrope(solver):
    run = solver.run(
        "-domain -6,6,-6,6,-6,6 -cells 12 -internal_energy rho^2 -interaction -1/(4*pi*r) "
        "-initial exp(-r^2/6) -mass 1 -t_end 3000 -snapshots 0"
    )
    s = radius(run.final) / np.sqrt(2)
    assert l1_distance(run.final, 0.008955612 * np.sinc(s / pi) * (s < pi)) < 0.02
    assert_structure(run)


@long
def test_keller_segel_reaches_its_peak_on_time(solver):
    run = solver.run("@pks_3d -snapshots 0")
    assert run.summary["max"] == pytest.approx(100, rel=0.02)
    assert_structure(run)
