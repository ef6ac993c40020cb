"""With no H and no V, the xi of a snapshot is W*rho."""

import numpy as np
import pytest
from scipy.special import xlogy

from harness import distance

ROUGH = "'1.5 + sin(7*x + 2*y^2) + (x*y > 0.2)'"
SKEW = "'exp(-(x + 0.6*y)^2 - 2*y^2)*(1 + x*y)'"


def skew(x, y):
    return np.exp(-((x + 0.6 * y) ** 2) - 2 * y**2) * (1 + x * y)


def direct_sum(snapshot, kernel, periods=(0, 0)):
    gaps = []
    for position, period in zip(snapshot.positions, periods, strict=False):
        gap = np.subtract.outer(position.ravel(), position.ravel())
        gaps.append(gap - period * np.round(gap / period) if period else gap)
    masses = (snapshot.weights * snapshot["rho"]).ravel()
    return (kernel(*gaps) @ masses).reshape(snapshot["rho"].shape)


@pytest.mark.parametrize(
    ("mesh", "ranks"),
    [
        ("-cells 13,7 -degree 1", 1),
        ("-cells 13,7 -degree 2", 1),
        ("-cells 6,5 -degree 3", 1),
        ("-cells 3,2 -degree 8", 1),
        ("-cells 1,1 -degree 4", 1),
        ("-cells 13,7 -fft_ranks 3", 3),
        ("-cells 2,3 -degree 1 -fft_ranks 6", 6),
        ("-cells 9,8 -fft_ranks 2", 5),
        ("-cells 7,5 -mesh_x s^2 -mesh_y sin(s*pi/2)", 2),
    ],
)
def test_even_kernel_that_is_not_radial(solver, mesh, ranks):
    options = f"-domain -1,2,0,1.3 {mesh} -interaction {SKEW} -initial {ROUGH} -t_end 0"
    run = solver.run(options, ranks)
    assert "quadrature (W is smooth)" in run.log
    assert distance(run.final["xi"], direct_sum(run.final, skew)) <= 1e-12


@pytest.mark.parametrize("cells", ["3,32", "4,67"])
@pytest.mark.parametrize("boundary", ["noflux", "periodic", "periodic,noflux", "noflux,periodic"])
def test_images_per_axis(solver, boundary, cells):
    """Tall meshes, on which mirrored kernels store half their spectrum."""
    kernel = "exp(-x^2-3*y^2) -convolution quadrature"
    options = f"-domain 0,3,0,2 -cells {cells} -boundary {boundary} -interaction {kernel}"
    snapshot = solver.run(f"{options} -initial {ROUGH} -t_end 0").final
    walls = (boundary.split(",") * 2)[:2]
    periods = [length * (wall == "periodic") for length, wall in zip((3, 2), walls, strict=True)]
    expected = direct_sum(snapshot, lambda x, y: np.exp(-(x**2) - 3 * y**2), periods)
    assert distance(snapshot["xi"], expected) <= 1e-12


def test_periodic_walls_with_a_zero_padded_kernel(solver):
    options = f"-domain 0,3,0,2 -cells 6,5 -interaction {SKEW} -initial {ROUGH} -t_end 0"
    snapshot = solver.run(f"{options} -boundary periodic -interaction_images none").final
    assert distance(snapshot["xi"], direct_sum(snapshot, skew)) <= 1e-12


@pytest.mark.parametrize("ranks", [1, 3])
def test_wide_kernel_does_not_wrap_round(solver, ranks):
    options = "-domain 0,10 -cells 37 -interaction exp(-x^2/50) -initial exp(-4*(x-9)^2) -t_end 0"
    snapshot = solver.run(options, ranks).final
    assert distance(snapshot["xi"], direct_sum(snapshot, lambda x: np.exp(-(x**2) / 50))) <= 1e-12


def log_antiderivative(x, y):
    """Its mixed derivative is log(r)."""
    with np.errstate(all="ignore"):
        angles = np.nan_to_num(x**2 * np.arctan(y / x)) + np.nan_to_num(y**2 * np.arctan(x / y))
    return (xlogy(x * y, x**2 + y**2) - 3 * x * y + angles) / 2


@pytest.mark.parametrize(
    ("mesh", "ranks"),
    [
        ("-cells 9,7", 1),
        ("-cells 5,33 -degree 3", 1),
        ("-cells 6,4 -degree 4 -fft_ranks 4", 4),
        ("-cells 3,2 -mesh_x s^2", 1),
    ],
)
def test_logarithmic_potential_of_a_rectangle(solver, mesh, ranks):
    run = solver.run(f"-domain -1,2,0,2 {mesh} -interaction log(r) -initial 1 -t_end 0", ranks)
    x, y = run.final.positions
    corners = ((2, 2, 1), (-1, 2, -1), (2, 0, -1), (-1, 0, 1))
    expected = sum(sign * log_antiderivative(a - x, b - y) for a, b, sign in corners)
    assert "exact (W is singular at the origin)" in run.log
    assert distance(run.final["xi"], expected) <= 1e-12


def hat_potential(x):
    ramp = lambda z: np.maximum(z, 0) ** 2 / 2  # noqa: E731
    integral = lambda z: ramp(z + 0.23) - 2 * ramp(z) + ramp(z - 0.23)  # noqa: E731
    return integral(1 - x) - integral(-x)


@pytest.mark.parametrize(
    ("kernel", "initial", "potential"),
    [
        ("r^-0.5", "1", lambda x: 2 * (np.sqrt(x) + np.sqrt(1 - x))),
        ("abs(x)", "x^2", lambda x: x**4 / 6 - x / 3 + 1 / 4),
        ("max(0.23-r,0)", "1", hat_potential),
    ],
)
def test_rough_kernels_in_one_dimension(solver, kernel, initial, potential):
    run = solver.run(f"-domain 0,1 -cells 11 -interaction {kernel} -initial {initial} -t_end 0")
    assert "exact (W " in run.log
    assert distance(run.final["xi"], potential(run.final.positions[0])) <= 1e-12
