"""Bad input ends in one message that names the cause, and writes nothing."""

import resource
from pathlib import Path

import numpy as np
import pytest

import dgflow
from harness import HEAT

REFUSED = [
    ("-options_file absent.opts", "cannot read absent.opts"),
    ("-intial 1", "nearest valid one is -initial"),
    ("-ts_monitr", "-ts_monitor"),
    ("-ts_type rkk", "rkk"),
    ("-initial sinn(x)", "sin"),
    ("-initial 1+y", "cannot depend on y"),
    ("-initial (1+x", "^"),
    ("-cells nan", "-cells"),
    ("-t_end inf", "-t_end"),
    ("-cells 4294967304", "whole number"),
    ("-cells 8,8", "has 2 values"),
    ("-cells 8 9", "-cells"),
    ("-check stray", "stray"),
    ("-t_end", "has no value"),
    ("-t_end 0,5", "-t_end"),
    ("-t_end -1", "before -t_start"),
    ("-degree 9", "from 1 to 8"),
    ("-domain 1,-1", "lower end first"),
    ("-boundary open", "noflux|periodic"),
    ("-stepping fixed", "needs a step"),
    ("-mesh_x 1-s", "-mesh_x must be 0 at s = 0"),
    ("-mesh_x s+sin(2*pi*s)", "must increase"),
    ("-mobility rho*(1-rho)", "negative"),
    ("-mobility 1", "must be 0 at rho = 0"),
    ("-internal_potential -rho", "H' is decreasing"),
    ("-internal_energy rho^2", "inconsistent"),
    ("-interaction x", "not even"),
    ("-interaction 1/r", "not integrable"),
    ("-interaction log(r) -convolution quadrature", "-convolution exact"),
    ("-initial x", "negative"),
    ("-initial sqrt(x)", "not finite"),
    ("-initial 0 -mass 1", "cannot be rescaled"),
    ("-confinement sqrt(x)", "act as walls"),
    ("-upper_bound 3", "must be 0 at the upper bound"),
    ("-upper_bound 1 -mobility rho*(1-rho)", "above -upper_bound"),
    ("-flux_g rho/2", "at least the mobility"),
    ("-species a,x", "cannot name a species"),
    ("-domain 0,1,0,1 -cells 1000000", "GB of memory"),
    (f"-initial {'+'.join(['x'] * 11000)}", "20000"),
    (f"-initial {'(' * 300}1{')' * 300}", "200"),
]


@pytest.mark.parametrize(("options", "cause"), REFUSED, ids=[row[0][:30] for row in REFUSED])
def test_refusal(solver, options, cause):
    assert cause in solver.refusal(f"{HEAT} {options}")
    assert not list(Path().glob("*/*"))


@pytest.mark.parametrize(
    "options", ["-options_file absent", "-intial 1", "-initial (", "-initial 0.9-x"]
)
def test_one_message_from_many_ranks(solver, options):
    assert solver.refusal(f"{HEAT} {options}", ranks=3).startswith(
        solver.refusal(f"{HEAT} {options}")
    )


def test_no_options_point_to_the_help(solver):
    assert "-help" in solver.refusal("")


def test_a_formula_error_shows_file_line_and_caret(solver):
    Path("bad.opts").write_text("-domain 0,1\n-cells 4\n-initial 1 + * x\n-t_end 1\n")
    first, formula, caret = solver.refusal("-options_file bad.opts").splitlines()
    assert first.startswith("bad.opts:3: -initial") and formula[caret.index("^")] == "*"


def test_a_product_without_a_star_is_explained(solver):
    assert "*" in solver.refusal(f"{HEAT} -initial 3+2x").splitlines()[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"#" * 2_000_000, "limit of 1 MiB"),
        (b"\x01\x02\x03", "not a text file"),
        (b"-options_file f", "nested"),
    ],
    ids=["large", "binary", "circular"],
)
def test_files_that_are_no_options(solver, content, cause):
    Path("f").write_bytes(content)
    assert cause in solver.refusal("-options_file f")


@pytest.mark.parametrize(("ranks", "stepping"), [(1, ""), (3, "-dt 1e-4"), (2, "-stepping cfl")])
def test_a_nan_stops_the_run_with_the_last_good_state(solver, ranks, stepping):
    options = f"{HEAT} -interaction x^2 -source 'x>0.85 ? sqrt(0.033-t) : 0' {stepping} -output out"
    message = solver.refusal(options, ranks, exit_status=1)
    run = dgflow.load("out")
    assert "NaN" in message and "t = 0.03" in message and "x = 0.9" in message
    assert run.summary["status"] == "failed" and 0.0328 <= run.final.time <= 0.0331
    assert run.snapshot(-1).time == run.final.time and np.isfinite(run.final["rho"]).all()


def test_a_source_that_drains_a_vacuum_fails(solver):
    assert "source" in solver.refusal(f"{HEAT} -source -100", exit_status=1)


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_unwritable_folder(solver, ranks):
    Path("file").touch()
    assert "cannot write file/out" in solver.refusal(f"{HEAT} -output file/out", ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk_leaves_the_earlier_files(solver, ranks):
    """A limit on the size of files stands in for the disk. Open MPI needs some megabytes itself."""
    options = "-domain 0,1,0,1 -cells 330 -initial 1+x -t_end 1e-9 -dt 1e-9 -snapshots 0"
    checkpoint = solver.run(options, output="out").folder / "checkpoint.h5"
    before, size = checkpoint.read_bytes(), 10_000_000
    assert len(before) > size

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    message = solver.refusal("-restart out -t_end 2e-9", ranks, exit_status=1, preexec_fn=limit)
    assert "cannot write out/checkpoint.h5" in message and "disk space" in message
    assert checkpoint.read_bytes() == before and not list(Path("out").glob("*part*"))
