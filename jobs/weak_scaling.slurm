#!/bin/bash
# The mesh of the file on each of 1, 2, 4, ... ranks of the allocation:
#   sbatch -n 256 jobs/weak_scaling.slurm input/pks.opts [dgflow-scaling options]
#SBATCH --job-name=dgflow-weak
#SBATCH --time=01:00:00
#SBATCH --exclusive
set -eu
. "${DGFLOW_JOBS:-jobs}/launch.sh"

dgflow-scaling "${1:?give an options file}" --weak --ranks "$(doubling_ranks)" \
  --output "$(stem "$1")_weak.out" "${@:2}"
