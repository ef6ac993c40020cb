"""The program, the library and the package, outside the checkout."""

import os
import re
import sys
import tarfile
from pathlib import Path

import pytest

import dgflow
from harness import BUILD, ROOT, shell


def test_the_example_builds_against_the_installed_library(solver, tmp_path):
    shell(f"make install BUILD={BUILD} DESTDIR='{tmp_path}/st age' PREFIX={tmp_path}/usr", cwd=ROOT)
    Path(f"st age/{tmp_path}/usr").rename("usr")
    flags = "$(PKG_CONFIG_PATH=usr/lib/pkgconfig pkg-config --cflags --libs dgflow)"
    shell(f"mpicc -Wall -Werror usr/share/dgflow/example.c {flags} -o example")
    peak, time = map(
        float, re.search(r"peak is (\S+) at t = (\S+)", shell("mpirun -n 2 ./example")).groups()
    )
    typed = solver.run(
        f"-domain -3,3 -cells 60 -internal_potential 1.5*rho^2 -initial max(1-x^2,0) -t_end {time}"
    )
    assert 0.48 < peak < 0.5 and abs(typed.summary["max"] - peak) <= 1e-4
    assert "-cells" in shell("! ./example -cells 0 2>&1")
    assert Path("usr/share/dgflow/jobs/run.slurm").exists()
    assert "valid" in shell("usr/bin/dgflow -options_file usr/share/dgflow/input/pks.opts -check")


def test_the_library_exports_its_interface_alone():
    exported = shell(f"nm -D --defined-only --format=just-symbols {BUILD}/libdgflow.so").split()
    declared = re.findall(r"\b(dgflow_\w+)\(", (ROOT / "include/dgflow/dgflow.h").read_text())
    assert {name for name in exported if not name.startswith("_")} == set(declared)


PIP_INSTALL = (
    f"{sys.executable} -m pip install -q --no-build-isolation --no-deps --ignore-installed"
)
SOLVE_ON_TWO_RANKS = (
    "import dgflow; print(dgflow.__file__, dgflow.solve(domain=(0, 2), cells=4, t_end=0.1, "
    "initial=lambda x: x, internal_energy='rho^2', ranks=2).summary['mass'])"
)


def build_sdist(folder):
    shell(f"{sys.executable} -m hatchling build -t sdist -d {folder}", cwd=ROOT)
    (archive,) = folder.glob("dgflow-*.tar.gz")
    return archive


def check_pip_installation(prefix, python):
    """Neither the checkout nor the PATH helps to find the solver."""
    path, mass = shell(f'env -u DGFLOW -u PYTHONPATH {python} -c "{SOLVE_ON_TWO_RANKS}"').split()
    assert Path(path).is_relative_to(prefix) and abs(float(mass) - 2) <= 1e-12
    (program,) = prefix.glob("**/bin/dgflow")
    assert "valid" in shell(f"{program} {program.parent}/../share/dgflow/input/pks.opts -check")
    assert program.with_name("dgflow-plot").exists()


def test_pip_installs_the_solver_with_the_package(solver, tmp_path):
    """It takes the objects that are built already."""
    shell(f"DGFLOW_BUILD={os.path.relpath(BUILD, ROOT)} {PIP_INSTALL} --prefix usr {ROOT}")
    (package,) = tmp_path.glob("usr/**/dgflow/solver.py")
    check_pip_installation(tmp_path / "usr", f"PYTHONPATH={package.parents[1]} {sys.executable}")


def test_pip_names_the_command_that_installs_the_libraries(solver, tmp_path):
    hidden = os.environ | {
        "PKG_CONFIG_LIBDIR": str(tmp_path),
        "PKG_CONFIG_PATH": "",
        "PETSC_DIR": "",
    }
    log = shell(f"! {PIP_INSTALL} --prefix usr {build_sdist(tmp_path)} 2>&1", env=hidden)
    assert "needs PETSc" in log and re.search("apt-get install .*libpetsc-real-dev", log)


def test_the_sdist_holds_all_sources_and_nothing_built(tmp_path):
    with tarfile.open(build_sdist(tmp_path)) as archive:
        packed = {name.split("/", 1)[1] for name in archive.getnames()}
    sources = {str(path.relative_to(ROOT)) for path in ROOT.glob("src/**/*.[ch]")}
    assert sources | {"Makefile", "include/dgflow/dgflow.h"} <= packed
    assert not [name for name in packed if name.startswith("build/")]


@pytest.mark.long
@pytest.mark.parametrize("source", ["checkout", "sdist", "git"])
def test_one_pip_install_builds_everything(solver, tmp_path, source):
    package = {"checkout": ROOT, "git": f"git+file://{ROOT}"}.get(source) or build_sdist(tmp_path)
    shell(f"{sys.executable} -m venv env")
    shell(f"env -u DGFLOW_BUILD -u PYTHONPATH env/bin/pip install -q {package}")
    check_pip_installation(tmp_path / "env", "env/bin/python")


@pytest.mark.long
@pytest.mark.parametrize("source", ["tarball", "git"])
def test_a_release_installs_and_runs(solver, tmp_path, source):
    if source == "git":
        shell(f"git clone -q file://{ROOT} source")
        package = f"'git+file://{ROOT}#subdirectory=tools'"
    else:
        shell(f"make -C {ROOT} dist BUILD={tmp_path}; tar xf dgflow-*.tar.gz; mv dgflow-*/ source")
        package = "./source/tools"
    shell(f"env -u MAKEFLAGS make -C source install PREFIX={tmp_path}/usr")
    shell(f"{sys.executable} -m venv env; env/bin/pip install -q {package}; rm -rf source")
    shell(
        "usr/bin/dgflow -options_file usr/share/dgflow/input/pks.opts; env/bin/dgflow-plot pks.out"
    )
    assert abs(dgflow.load("pks.out").summary["max"] / 4.7228 - 1) <= 1e-3
    assert Path("pks.out/panel.png").exists()


@pytest.mark.long
def test_the_source_compiles_against_mpich(solver):
    """The distribution's PETSc insists on Open MPI, so that check is turned off."""
    shell("apt-get download -qq libmpich-dev; dpkg -x libmpich-dev*.deb mpich")
    (header,) = Path("mpich").resolve().rglob("mpi.h")
    Path("petsc.h").write_text(
        "#include <petscconf.h>\n#undef PETSC_HAVE_OMPI_MAJOR_VERSION\n#undef PETSC_HAVE_OPENMPI\n"
        "#include <mpi.h>\n#define PETSC_HAVE_MPICH_NUMVERSION MPICH_NUMVERSION\n"
    )
    flags = (
        f"-I{header.parent} "
        f"-include {Path('petsc.h').resolve()} $(tools/dependencies.sh cflags | tr '\\n' ' ')"
    )
    errors = shell(
        f"gcc -std=c11 -D_GNU_SOURCE -Isrc -Iinclude {flags} -fopenmp-simd -Wall -Werror "
        "-fsyntax-only "
        "src/main.c src/*/*.c 2>&1",
        cwd=ROOT,
    )
    assert not errors
