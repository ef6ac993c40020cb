import io
from pathlib import Path

import h5py
import numpy as np
import pytest

from harness import distance

MESH = "-domain 0,3,0,2 -cells 3,2 -t_end 0"
TABLE = np.array([[0.5, 1.25, 2], [0, 3.125, 1e-3]])
CSV = "0.5,1.25,2\n0,3.125,1e-3\n"


def saved_by_numpy():
    file = io.BytesIO()
    np.savetxt(file, TABLE, header="density")
    return file.getvalue()


SAME = {
    "csv": CSV,
    "numpy": saved_by_numpy(),
    "matlab": (
        "   5.0000000e-01   1.2500000e+00   2.0000000e+00\r\n   0.0000000e+00   3.1250000e+00  "
        " 1.0000000e-03\r\n"
    ),
    "spreadsheet": ("x1,x2,x3\r\n" + CSV.replace("\n", ",\r\n") + ",,\r\n\r\n").encode("utf-8-sig"),
    "semicolons": "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
    "tabs": CSV.replace(",", "\t").encode("utf-16"),
    "tabs and decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "quoted": '"0.5", "1.25", "2"\n\n"0", "3.125", "1e-3"',
}


def averages(snapshot):
    return snapshot["rho"][1::3, 1::3]


@pytest.mark.parametrize("form", SAME)
def test_tables(solver, form):
    content = SAME[form]
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert np.array_equal(averages(solver.run(f"{MESH} -initial_file t.csv").final), TABLE)


@pytest.mark.parametrize("path", ["t.csv", "t.h5", "t.h5:/density"])
def test_tables_on_several_ranks(solver, path):
    Path("t.csv").write_text(CSV)
    with h5py.File("t.h5", "w") as file:
        file["density"] = TABLE
    assert np.array_equal(averages(solver.run(f"{MESH} -initial_file {path}", 6).final), TABLE)


@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
@pytest.mark.parametrize("path", ["t.txt", "t.h5"])
def test_a_row_or_a_column_serves_one_dimension(solver, path, shape):
    np.savetxt("t.txt", TABLE[0].reshape(shape))
    with h5py.File("t.h5", "w") as file:
        file["rho"] = TABLE[0].reshape(shape).astype("f4")
    run = solver.run(f"-domain 0,1 -cells 3 -t_end 0 -initial_file {path}", 2)
    assert np.array_equal(run.final["rho"][1::3], TABLE[0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n3,4\n5,6\n", "Transpose"),
        ("0,1,2\n" + CSV, "labels"),
        ("1,2,3\n4,5\n", "t.csv:2: this row has 2"),
        ("1,,3\n4,5,6\n", "t.csv:1: entry 2 is empty"),
        ("NA,2,3\n4,5,6\n", "'NA'"),
        ("1,2,3\n4,five,6\n", "'five'"),
        ("1,2,3\n4,-5,6\n", "negative"),
        ("1,2,3\n4,nan,6\n", "not finite"),
        ("1,234\t2\t3\n4\t5\t6\n", "ambiguous"),
        ("", "no numbers"),
    ],
)
def test_tables_that_cannot_be_trusted(solver, content, cause):
    Path("t.csv").write_text(content)
    assert cause in solver.refusal(f"{MESH} -initial_file t.csv")


@pytest.mark.parametrize(
    ("target", "ranks"),
    [("-degree 4 -cells 31,26", 3), ("-degree 1 -cells 5 -mesh_x s^2 -interaction 0", 1)],
)
def test_a_snapshot_moves_to_another_mesh_with_its_mass_and_sign(solver, target, ranks):
    coarse = solver.run("@pks -cells 13,7 -t_end 0.02 -snapshots 1")
    moved = solver.run(f"@pks {target} -initial_file {coarse.snapshot_paths[1]} -t_end 0", ranks)
    assert distance(moved.summary["mass"], coarse.summary["mass"]) <= 1e-13
    assert moved.summary["min"] >= 0


def test_a_finer_mesh_holds_the_same_polynomial(solver):
    coarse = solver.run("@heat_log -cells 5 -t_end 0.1")
    fine = solver.run(
        f"@heat_log -cells 15 -degree 4 -initial_file {coarse.folder}/checkpoint.h5 -t_end 0"
    )
    assert fine.final.errors_against(coarse.final)[2] <= 1e-13


def test_a_saturated_state_keeps_its_bound_and_mass(solver):
    coarse = solver.run("@saturation -cells 20 -t_end 5")
    options = "-domain -6,6 -cells 77 -degree 3 -mobility rho*(1-rho) -upper_bound 1 -t_end 0"
    fine = solver.run(f"{options} -initial_file {coarse.folder}/checkpoint.h5").summary
    assert fine["max"] <= 1 and distance(fine["mass"], 3.32) <= 1e-13


def test_a_smaller_domain_is_refused(solver):
    path = solver.run("@porous -t_end 0").snapshot_paths[0]
    assert "mass would be lost" in solver.refusal(f"@porous -domain -1,1 -initial_file {path}")
