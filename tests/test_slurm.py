"""The job scripts under a real SLURM. It needs root, for its private network."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import dgflow
from harness import ROOT, distance, shell

pytestmark = pytest.mark.long
AWKWARD = 'my run & "co"'


@pytest.fixture
def slurm(solver):
    def run(commands):
        Path("commands").write_text(f". {ROOT}/jobs/site.sh\n{commands}")
        private = "unshare --net --uts --pid --fork --kill-child --mount-proc"
        with tempfile.TemporaryDirectory() as state:  # a socket's path has to be short
            return shell(
                f"PATH={Path(sys.executable).parent}:$PATH timeout -s KILL 300 {private} "
                f"{ROOT}/tests/private_slurm.sh {state} bash -e commands"
            )

    shutil.copy(ROOT / "input/pks.opts", f"{AWKWARD}.opts")
    return run


@pytest.mark.parametrize("launcher", ["mpirun", "srun --mpi=pmix"])
def test_one_run(slurm, launcher):
    slurm(f"DGFLOW_LAUNCHER='{launcher}' sbatch -W -n 2 $DGFLOW_JOBS/run.slurm '{AWKWARD}.opts'")
    summary = dgflow.load(f"{AWKWARD}.out").summary
    assert summary["ranks"] == 2 and abs(summary["max"] / 4.7228 - 1) <= 1e-3


def test_a_sweep_as_an_array(slurm):
    slurm(f"sbatch -W --array=0-2 $DGFLOW_JOBS/sweep.slurm {ROOT}/input/kuramoto.opts K 1,3,4")
    runs = [dgflow.load(f"kuramoto_K.out/{index}") for index in range(3)]
    assert [run.final.options["param_K"] for run in runs] == [1, 3, 4]
    assert np.all(np.diff([run.summary["max"] for run in runs]) > 0)


def test_scaling_studies(slurm):
    slurm(
        f"sbatch -W -n 2 $DGFLOW_JOBS/strong_scaling.slurm '{AWKWARD}.opts' --steps 20\n"
        f"sbatch -W -n 2 $DGFLOW_JOBS/weak_scaling.slurm '{AWKWARD}.opts' --steps 20\n"
        f"dgflow-scaling '{AWKWARD}.opts' --ranks 1,2 --steps 20 --sbatch --output jobs.out"
    )
    for folder in (f"{AWKWARD}_strong.out", f"{AWKWARD}_weak.out", "jobs.out"):
        assert len(Path(folder, "scaling.csv").read_text().splitlines()) == 3
        assert dgflow.load(f"{folder}/ranks_2").summary["ranks"] == 2


@pytest.mark.parametrize("launcher", ["mpirun", "srun --mpi=pmix"])
def test_the_time_limit_requeues_the_run_until_it_is_done(slurm, launcher):
    """The run cannot end by itself, so SLURM's warning has to stop it. Once that has happened, the
    options file is given an end that the next pass reaches soon."""
    Path("long.opts").write_text(
        f"-options_file {ROOT}/input/heat_log.opts\n-snapshots 0\n-t_end 1e9\n"
    )
    log = slurm(
        f"export DGFLOW_LAUNCHER='{launcher}'\n"
        f"job=$(sbatch --parsable -n 2 --time=3 $DGFLOW_JOBS/requeue.slurm long.opts '{AWKWARD}')\n"
        f"until [ -e '{AWKWARD}/summary.json' ]; do squeue -h | grep -q .; sleep 0.2; done\n"
        f"cp '{AWKWARD}/summary.json' first.json\n"
        "echo -t_end $(sed -n 's/ *\"time\": \\(.*\\),/\\1/p' first.json) + 1 >> long.opts\n"
        'while [ -n "$(squeue -h)" ]; do sleep 1; done\n'
        "scontrol show job $job; cat ${SLURM_CONF%/*}/*.log"
    )
    run = dgflow.load(AWKWARD)
    assert '"interrupted_by": "signal"' in Path("first.json").read_text()
    assert "Restarts=1" in log and "JobState=COMPLETED" in log, log
    assert run.summary["status"] == "finished" and run.history["time"][0] == 0
    assert distance(run.final["rho"], 2) <= 1e-10
