"""The direct solver of fields against known solutions; see unit/check_diagonalisation.c."""

import json
import shlex

import pytest

from harness import BUILD, distance, shell

PEAKED = "0.5+sinh(26*(s-0.5))/sinh(13)/2"
PLANE, BOX = "-domain 0,1,-1,2", "-domain 0,1,0,2,0,3"


@pytest.mark.parametrize(
    ("mesh", "ranks", "tolerance"),
    [
        (f"{PLANE} -cells 5,7", 1, 1e-13),
        (f"{PLANE} -cells 9,4 -degree 3 -boundary periodic -kernel generic", 1, 1e-12),
        # The widths span five orders, and the rounding of the matrices alone costs as many digits.
        (f"-domain -4,4,-4,4 -cells 40 -degree 3 -mesh_x {PEAKED} -mesh_y {PEAKED}", 1, 1e-8),
        (
            f"{BOX} -cells 4,5,3 -da_processors_x 2 -mesh_z s^2 -boundary noflux,periodic,noflux",
            2,
            1e-13,
        ),
        pytest.param(
            f"{BOX} -cells 4,5,6 -da_processors_x 2 -da_processors_y 3",
            12,
            1e-13,
            marks=pytest.mark.long,
        ),
        pytest.param(f"{PLANE} -cells 2,5 -degree 1", 5, 1e-13, marks=pytest.mark.long),
        pytest.param(f"{PLANE} -cells 128 -degree 3", 3, 1e-10, marks=pytest.mark.long),
    ],
)
def test_solutions_with_every_kind_of_wall(mesh, ranks, tolerance):
    launch = f"mpirun -n {ranks} " if ranks > 1 else ""
    words = [f"{BUILD}/tests/unit/check_diagonalisation", *f"{mesh} -t_end 0 -initial 1".split()]
    results = [json.loads(line) for line in shell(launch + shlex.join(words)).splitlines()]
    assert [result["case"] for result in results] == ["singular", "decay", "held", "mixed"]
    for result in results:
        assert result["error"] <= tolerance and result["stray"] == 0, result


# This much of x changes no digit, but leaves the field to the general solver.
GENERAL = "+1e-300*x"
GRADED = f"{PLANE} -cells 6,5 -mesh_x s*(1+s)/2"


@pytest.mark.parametrize(
    ("options", "decay", "ranks"),
    [
        (f"{GRADED} -c_source rho*(x>0.3)+y", "0", 1),
        (f"{PLANE} -cells 2,5 -degree 3 -boundary periodic -c_source rho -dt 1e-6", "2", 1),
        (
            f"{GRADED} -c_source rho -c_wall_value_left sin(y) -c_wall_value_top 1 "
            "-c_wall_outflux_bottom 2*(c-x) -c_wall_outflux_right -1",
            "0",
            2,
        ),
        pytest.param(
            f"{BOX} -cells 3,2,2 -boundary periodic,noflux,noflux -c_source rho -c_wall_outflux c",
            "0",
            1,
            marks=pytest.mark.long,
        ),
        (f"{GRADED} -fields c,d,q -c_source rho -d_source c -q_source d -q_diffusion 1+x", "1", 1),
    ],
)
def test_fields_agree_with_the_general_solver(solver, options, decay, ranks):
    options = f"-fields c {options} -c_decay {decay} -initial 2+sin(3*x+y) -t_end 0"
    direct = solver.run(f"{options} -c_diffusion 0.7", ranks)
    general = solver.run(f"{options} -c_diffusion 0.7{GENERAL}")
    assert "c is diagonalised" in direct.log and "c is diagonalised" not in general.log
    for name in "cdq" if "c,d,q" in options else "c":
        assert distance(direct.final[name], general.final[name]) <= 1e-9, name


@pytest.mark.parametrize(
    "equation", ["-c_source rho-c^3-c", "-c_decay 1+x", "-c_decay 1 -c_wall_outflux c*(2+y)"]
)
def test_other_fields_are_not_diagonalised(solver, equation):
    run = solver.run(f"{GRADED} -fields c -c_source rho {equation} -initial 1 -t_end 0")
    assert "diagonalised" not in run.log
