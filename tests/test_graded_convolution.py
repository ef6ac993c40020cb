"""The fast sums on graded meshes against the plain one; see unit/check_convolution.c."""

import json
import random
import shlex

import numpy as np
import pytest

from harness import BUILD, assert_structure, distance, shell
from test_convolution import log_antiderivative

long = pytest.mark.long
PEAKED = "0.5+sinh(26*(s-0.5))/sinh(13)/2"  # the widths of 32 cells span five orders
PLANE = "-domain -4,4,-3,3 -cells 14,12 -mesh_x 0.5+sinh(8*(s-0.5))/sinh(4)/2 -mesh_y s^2"
LINE = f"-domain -4,4 -cells 90 -degree 3 -mesh_x {PEAKED}"
SHELLS = "-domain 0,4 -cells 40 -degree 3 -mesh_x sinh(13*s)/sinh(13)"
BOX = "-domain -4,4,-4,4,0,2 -cells 7,4,3 -mesh_x 0.5+sinh(10*(s-0.5))/sinh(5)/2 -mesh_z s^2"
FAST = ("separated", "hierarchical")


def assert_right(problems, ranks=1, methods=FAST):
    words = " and ".join(f"-t_end 0 -initial 1 {problem}" for problem in problems).split()
    launch = f"mpirun -n {ranks} " if ranks > 1 else ""
    lines = shell(launch + shlex.join([f"{BUILD}/tests/unit/check_convolution", *words]))
    for problem, line in zip(problems, lines.splitlines(), strict=True):
        result = json.loads(line)
        assert result["method"].startswith(methods), (problem, result)
        assert result["value"] <= 2e-9 and result["slope"] <= 1e-6, (problem, result)
        assert result["exact"] or result["asymmetry"] <= 1e-12, (problem, result)


def with_kernels(mesh, *kernels):
    return [f"{mesh} -interaction {kernel}" for kernel in kernels]


def test_kernels_in_the_plane():
    smooth = ("r^4/4-r^2/2", "exp(-(x+0.6*y)^2-2*y^2) -convolution quadrature")
    assert_right(with_kernels(PLANE, "log(r)", *smooth, "exp(-r) -convolution quadrature"))


@long
def test_more_kernels_in_the_plane():
    kernels = ("exp(-r)-0.5*exp(-r/3)", "r^4/4-log(r)", "abs(x)+abs(y)", "cos(x)", "exp(-400*r^2)")
    assert_right(with_kernels(PLANE, *kernels))


def test_kernels_on_a_line_and_on_shells():
    assert_right(
        with_kernels(LINE, "log(r)", "max(1-r,0)", "exp(-r^2)", "r^-0.5 -boundary periodic")
        + with_kernels(f"{SHELLS} -radial 3", "-1/r", "max(1-r,0)", "exp(-r^2)")
        + with_kernels(f"{SHELLS} -radial 2", "log(r)")
    )


@pytest.mark.parametrize(
    ("ranks", "rule"), [(2, "quadrature"), pytest.param(4, "exact", marks=long)]
)
def test_systems_images_and_boxes_on_several_ranks(ranks, rule):
    system = "-species a,b,c -interaction exp(-r) -b_interaction_b exp(-r^2) -c_interaction_c 0"
    problems = [
        f"{PLANE} -cells 8,7 {system} -da_processors_x 2 -convolution {rule}",
        f"{PLANE} -interaction exp(-r) -boundary periodic,noflux -convolution {rule}",
        f"{BOX} -interaction 1/(1+r^2) -convolution quadrature",
        f"{LINE} -interaction log(r)",
    ]
    assert_right(problems, ranks)


def test_a_kernel_that_does_not_separate_is_summed_directly():
    """Evenly spread samples would miss the thin ring."""
    mesh = f"{PLANE} -cells 7,6 -convolution quadrature"
    problems = with_kernels(mesh, "max(1-r,0)", "exp(-r^2)+(abs(r-1)<1e-4)")
    assert_right(problems, methods="direct sum (W does not separate)")


@long
def test_a_small_spot_is_not_overlooked():
    """It lies at the gap between a corner, which is one of the targets, and another node."""
    spot = "exp(-r^2)+exp(-1e5*((x-4)^2+(y-1.5)^2))+exp(-1e5*((x+4)^2+(y+1.5)^2))"
    problems = with_kernels(f"{PLANE} -cells 8,6 -convolution quadrature", spot)
    assert_right(problems, methods=(*FAST, "direct sum"))


def test_logarithmic_potential_on_a_large_mesh(solver):
    mesh = f"-domain -1,2,0,2 -cells 64 -degree 3 -mesh_x {PEAKED} -mesh_y s^3"
    run = solver.run(f"{mesh} -interaction log(r) -initial 1 -t_end 0")
    x, y = run.final.positions
    corners = ((2, 2, 1), (-1, 2, -1), (2, 0, -1), (-1, 0, 1))
    expected = sum(sign * log_antiderivative(a - x, b - y) for a, b, sign in corners)
    assert "separated into" in run.log
    assert distance(run.final["xi"], expected) <= 1e-9


def test_the_energy_falls_and_a_restart_repeats_the_run(solver):
    options = f"@pks {PLANE} -cells 10 -initial 3*exp(-r^2/2) -mesh_y s*(2+s)/3 -t_end 0.02"
    whole = solver.run(options)
    assert_structure(whole)
    solver.run(f"{options} -ts_max_steps 5", status="interrupted", output="parts")
    resumed = solver.run(f"{options} -restart parts", output="parts")
    assert np.array_equal(resumed.final["rho"], whole.final["rho"])


def random_problem(seed):
    draw = random.Random(seed)
    dimension = draw.choice([1, 1, 2, 2, 2, 3])
    radial = draw.choice([0, 2, 3]) if dimension == 1 else 0
    a, b = (round(draw.uniform(0.3, 2), 2) for _ in range(2))
    kernels = [
        *("log(r)", f"r^-{a / 3:.2f}", f"r^{2 + a}-r^{b}", f"exp(-r/{a})-0.5*exp(-r/{b + 2})"),
        *(f"exp(-{a}*r^2)", f"1/({a}+r^2)", f"r^2/2-{b}*log(r)"),
        *([f"max({a}-r,0)", f"(r<{b})"] if dimension == 1 else [f"cos({a}*x)*exp(-{b}*y^2)"]),
        *([f"exp(-r^2-{a / 2}*x*y)"] if dimension == 2 else []),
    ]
    fewest, most = {1: (1, 150), 2: (9, 22), 3: (4, 6)}[dimension]
    ends, cells, gradings = [], [], []
    for axis in "xyz"[:dimension]:
        lower = draw.choice([0, 0.5] if radial else [0, -2, 7])
        ends += [lower, lower + round(draw.uniform(1, 9), 1)]
        cells.append(draw.randint(max(fewest, 3 * (seed % 2)), most))
        rate, at = round(draw.uniform(1, 20 / dimension), 1), round(draw.random(), 2)
        focus = (
            f"(sinh({rate}*(s-{at}))+sinh({rate}*{at}))/(sinh({rate}*(1-{at}))+sinh({rate}*{at}))"
        )
        gradings.append(f"-mesh_{axis} {draw.choice([focus, focus, 's+0.07*sin(4*pi*s)', 's^2'])}")
    walls = ",".join(draw.choice(["noflux", "noflux", "periodic"]) for _ in range(dimension))
    degree = draw.randint(1 + bool(radial), {1: 8, 2: 5, 3: 2}[dimension])
    return (
        f"-domain {','.join(map(str, ends))} -cells {','.join(map(str, cells))} -degree {degree} "
        f"{' '.join(gradings)} {f'-radial {radial}' if radial else f'-boundary {walls}'} "
        f"-interaction {draw.choice(kernels)}"
    )


@pytest.mark.parametrize("seed", [2, *(pytest.param(n, marks=long) for n in range(3, 60))])
def test_random_meshes_and_kernels(seed):
    assert_right([random_problem(seed)], ranks=1 + 2 * (seed % 2))


@long
@pytest.mark.parametrize("kernel", ["generic", "avx2"])
def test_the_force_in_the_smallest_cells_of_a_blow_up(kernel):
    if kernel != "generic" and kernel not in shell("cat /proc/cpuinfo || true"):
        pytest.skip("this CPU lacks the instructions")
    mesh = f"-domain -4,4,-4,4 -cells 40 -degree 3 -mesh_x {PEAKED} -mesh_y {PEAKED}"
    assert_right(with_kernels(f"{mesh} -kernel {kernel}", "log(r)"))


@long
def test_singular_kernels_in_a_box_and_with_a_direction():
    assert_right(with_kernels(BOX, "1/r") + with_kernels(PLANE, "log(x^2+4*y^2)", "r^-1.5"))
