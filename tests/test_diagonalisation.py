"""The direct solver of fields against known solutions; see unit/check_diagonalisation.c."""

import json
import shlex

import pytest

from harness import BUILD, shell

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
            4,
            1e-13,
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
