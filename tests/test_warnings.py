"""summary.json lists the warnings that a run has printed."""

import re

import pytest

from harness import HEAT


def printed(run):
    return re.findall(r"(?m)^dgflow: warning: (.*)$", run.warnings)


def test_a_quiet_run_has_an_empty_list(solver):
    assert solver.run(HEAT).summary["warnings"] == []


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_list_is_what_was_printed_and_a_restart_keeps_it(solver, ranks):
    first = solver.run(f"{HEAT} -param_spare 1 -dt 0.05 -sub_spare 1", ranks, output="out")
    earlier = printed(first)
    assert first.summary["warnings"] == earlier
    assert len(earlier) == 3 and "param_spare" in earlier[0] and "sub_spare" in earlier[2]
    second = solver.run("-restart out -t_end 0.2 -sub_other 1", ranks, output="out")
    later = [text for text in printed(second) if text not in earlier]
    assert "sub_other" in later[-1]
    assert second.summary["warnings"] == earlier + later
