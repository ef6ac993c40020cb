#!/bin/bash
# One run:  sbatch -n 256 jobs/run.slurm input/pks_large.opts [dgflow options]
#SBATCH --job-name=dgflow
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
set -eu
. "${DGFLOW_JOBS:-jobs}/launch.sh"

launch -options_file "${1:?give an options file}" "${@:2}"
