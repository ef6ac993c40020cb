#!/bin/bash
# One mesh on 1, 2, 4, ... ranks of the allocation:
#   sbatch -n 256 jobs/strong_scaling.slurm input/pks_large.opts [dgflow-scaling options]
#SBATCH --job-name=dgflow-strong
#SBATCH --time=01:00:00
#SBATCH --exclusive
set -eu
. "${DGFLOW_JOBS:-jobs}/launch.sh"

dgflow-scaling "${1:?give an options file}" --ranks "$(doubling_ranks)" \
  --output "$(stem "$1")_strong.out" "${@:2}"
