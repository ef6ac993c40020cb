"""The vector kernels against a plain transcription of the paper; see unit/check_stage.c."""

import csv
import platform
import sys

import pytest

from harness import BUILD, ROOT, distance, shell

KERNEL_SOURCES = (
    "tests/unit/{check_stage,plain_scheme,tuned_stage}.c src/formula/*.c src/dg/stage_*.c "
    "src/mesh/basis.c src/base/{isa,memory,text}.c"
)
needs_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="it emulates other CPUs")


def assert_agreement(output):
    rows = list(csv.DictReader(output.splitlines()))
    assert {int(row["degree"]) for row in rows} == set(range(1, 9))
    for row in rows:
        assert int(row["limited"]) > 0, row
        for gap in ("rate", "entropy", "dissipation", "step"):
            assert float(row[gap]) <= 1e-12, row
    return rows


def compile_check(compiler, flags, target):
    shell(
        f"{compiler} -std=c11 -D_GNU_SOURCE -Isrc {flags} {KERNEL_SOURCES} -lm -o {target}",
        cwd=ROOT,
    )


def test_kernels_equal_the_plain_scheme_and_keep_the_entropy_identity():
    assert_agreement(shell(f"'{BUILD}/tests/unit/check_stage'"))


def test_generic_kernel_gives_the_same_run(solver):
    options = "@pks -cells 9,70 -initial exp(-r^2) -dt 1e-4 -t_end 0.002 -snapshots 0"
    generic, best = solver.run(f"{options} -kernel generic"), solver.run(options)
    assert "generic kernel" in generic.log and f"{best.summary['kernel']} kernel" in best.log
    assert distance(generic.final["rho"], best.final["rho"]) <= 1e-12


@pytest.mark.long
def test_eight_lanes(tmp_path):
    """The layout of AVX-512, which this runs on any CPU."""
    build = tmp_path / "wide"
    settings = "ISAS=generic CPPFLAGS='-DSMALL_CODE -DGENERIC_ONLY -DGENERIC_LANES=8'"
    shell(f"make -j2 test-programs BUILD={build} {settings}", cwd=ROOT)
    rows = assert_agreement(shell(f"{build}/tests/unit/check_stage"))
    assert {row["lanes"] for row in rows} == {"8"}
    shell(f"DGFLOW_BUILD={build} {sys.executable} -m pytest tests/test_convolution.py", cwd=ROOT)


@pytest.mark.long
@needs_x86
def test_arm(tmp_path):
    compile_check("aarch64-linux-gnu-gcc", "-O1 -static -ffp-contract=fast", tmp_path / "check")
    assert_agreement(shell(f"qemu-aarch64 {tmp_path}/check"))


@pytest.mark.long
@needs_x86
def test_an_old_cpu_gets_the_generic_kernel(solver):
    command = " ".join(solver.command("@porous -t_end 0.01"))
    assert "generic kernel" in shell(f"qemu-x86_64 -cpu Nehalem {command}")
    assert "does not run on this CPU" in shell(
        f"! qemu-x86_64 -cpu Nehalem {command} -kernel avx2 2>&1"
    )
