"""Options as people write them."""

import re
from pathlib import Path

import numpy as np
import pytest

from harness import HEAT, ROOT, distance

CLEAN = """\
-domain -pi,pi
-cells 10
-internal_potential "log(rho)"
-interaction "-exp(-x^2)"
-initial "2 + sin(x)"
-dt 0.001
-t_end 0.01
"""
YAML = """\
domain: [-pi, pi]
cells: 10
internal_potential: log(rho)
interaction: -exp(-x^2)
initial: 2 + sin(x)
dt: 0.001
t_end: 0.01
"""
SAME = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": CLEAN.encode("utf-16-be"),
    "CR": CLEAN.replace("\n", "\r"),
    "no-break space": CLEAN.replace(" ", "\u00a0"),
    "Windows-1252": ("# caf\u00e9\n" + CLEAN.replace("-cells ", "\u2013cells\u00a0")).encode(
        "cp1252"
    ),
    "Unicode minus": CLEAN.replace("-", "\u2212"),
    "curly quotes": re.sub('"(.*)"', "\u201c\\1\u201d", CLEAN),
    "single quotes": CLEAN.replace('"', "'"),
    "no quotes": CLEAN.replace('"', ""),
    "spaced list": CLEAN.replace("-pi,pi", "-pi, pi"),
    "spaced equals": CLEAN.replace("-dt ", "-dt = "),
    "equals": CLEAN.replace("-dt ", "-dt=").replace("-initial ", "-initial="),
    "two dashes": CLEAN.replace("-dt", "--dt"),
    "Fortran exponent": CLEAN.replace("0.001", "1d-3"),
    "real count": CLEAN.replace("-cells 10", "-cells 1e1"),
    "upper case": CLEAN.replace("-t_end", "-T_END"),
    "comments": "# heat\n\n" + CLEAN.replace("\n", "\t# note\n").rstrip("\n"),
    "one line": CLEAN.replace("\n", " "),
    "constants": CLEAN.replace("2 + ", "b + ") + "-param_b 2*a\n-param_a 1\n",
}


def run_file(solver, content, overrides="", name="case.opts"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return solver.run(f"-options_file {name} {overrides}")


@pytest.mark.parametrize("form", SAME)
def test_ordinary_files_read_as_the_clean_one(solver, form):
    run = run_file(solver, SAME[form])
    assert np.array_equal(run.final["rho"], run_file(solver, CLEAN).final["rho"])
    assert not run.warnings


def test_yaml_and_the_command_line_read_as_the_file(solver):
    expected = run_file(solver, CLEAN).final["rho"]
    assert np.array_equal(run_file(solver, YAML, name="case.yaml").final["rho"], expected)
    assert np.array_equal(solver.run(CLEAN).final["rho"], expected)


def test_the_command_line_wins_wherever_it_stands(solver):
    Path("case.opts").write_text(CLEAN)
    assert solver.run("-cells 8 -options_file case.opts").final.axes[0].cells == 8


def test_a_repeated_key_warns(solver):
    run = run_file(solver, CLEAN + "-cells 7\n")
    assert "case.opts:8: -cells is given twice" in run.warnings and run.final.axes[0].cells == 7


def test_petscrc_is_not_read(solver):
    Path(".petscrc").write_text("-ts_max_steps 1\n")
    assert run_file(solver, CLEAN).summary["steps"] > 1


def test_options_that_petsc_reads_late_pass(solver):
    run = solver.run(f"{HEAT} -options_left -options_view -sub_pc_type lu")
    assert "-sub_pc_type had no effect" in run.warnings


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("-x^2+5", lambda x: 5 - x**2),
        ("2^x^2", lambda x: 2 ** (x**2)),
        ("x**3 + ln(e) + 2^-1", lambda x: x**3 + 1.5),
        ("x > 0 and not x > 9 ? pi : 1 or 0", lambda x: np.pi + 0 * x),
        ("cbrt(x)*sqrt(r)*pow(x, 1.3)", lambda x: x ** (1 / 3 + 0.5 + 1.3)),
        ("sinh(x)+cosh(x)+tanh(x)", lambda x: np.exp(x) + np.tanh(x)),
        ("asin(x/3)+acos(x/3)+atan(tan(x/2))", lambda x: np.pi / 2 + x / 2),
        ("erf(x)+erfc(x)+atan2(1,x)", lambda x: 1 + np.arctan2(1, x)),
        ("min(x,9)+max(x,0)*sign(x)+floor(x/9)", lambda x: 2 * x),
        ("800+log(x^900*1e-280)", lambda x: 800 + np.log(x**900 * 1e-280)),
    ],
)
def test_formulas(solver, formula, function):
    final = solver.run(f"-domain 1,2 -cells 51 -initial 1 -confinement '{formula}' -t_end 0").final
    assert distance(final["xi"], function(final.positions[0])) <= 1e-14


def test_the_energy_is_differentiated(solver):
    energy = "cosh(rho)+rho^2.5+rho*log(rho/(1+rho))+rho*atan(rho)+exp(rho)"
    final = solver.run(
        f"-domain 0,1 -cells 5 -initial 1+x -internal_energy {energy} -t_end 0"
    ).final
    r = final["rho"]
    expected = np.sinh(r) + 2.5 * r**1.5 + np.log(r / (1 + r)) + 1 / (1 + r) + np.exp(r)
    assert distance(final["xi"], expected + np.arctan(r) + r / (1 + r**2)) <= 1e-14


def test_resolved_options_repeat_the_run(solver):
    first = solver.run("@cell_sorting -cells 6 -t_end 0.1 -param_unused 3")
    again = solver.run(f"-options_file {first.folder}/resolved.opts")
    assert np.array_equal(again.final["b"], first.final["b"])


def test_check_runs_nothing(solver):
    done = solver.call("@pks_large -check -cells 200")
    assert done.returncode == 0 and re.search(r"memory about \d+ MB", done.stdout)
    assert "with noflux walls" in done.stdout and not list(Path().iterdir())


def test_version_names_the_libraries(solver):
    text = solver.call("-version", ranks=2).stdout
    assert all(text.count(name) == 1 for name in ("dgflow", "PETSc", "FFTW", "HDF5", "MPI"))


def test_help_and_the_options_page_agree(solver):
    page = solver.call("-help").stdout
    in_help = dict(re.findall(r"(?m)^  -(\w+) .*?(?:\[(\S+)\])?$", page))
    rows = re.findall(
        r"(?m)^\| `-(\w+)[^`]*` \|.*\| ?(.*?) ?\|$", (ROOT / "docs/options.md").read_text()
    )
    assert len(page.splitlines()) < 130 and set(in_help) == {key for key, _ in rows}
    assert all(default == f"`{in_help[key]}`" for key, default in rows if in_help[key])


@pytest.mark.parametrize(("name", "content"), [("case.opts", CLEAN), ("case.YAML", YAML)])
def test_the_first_word_may_be_the_options_file(solver, name, content):
    Path(name).write_text(content)
    assert solver.run(f"{name} -t_end 0.002").summary["time"] == 0.002


def test_without_arguments_the_usage_is_shown(solver):
    assert "Usage: " in solver.call("").stdout
