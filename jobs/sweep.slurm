#!/bin/bash
# One run per value of a constant, as a job array with one index per value:
#   sbatch --array=0-2 jobs/sweep.slurm input/kuramoto.opts K 2.5,3,4 [dgflow options]
# The results go to kuramoto_K.out/0, /1 and /2.
#SBATCH --job-name=dgflow-sweep
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
set -eu
. "${DGFLOW_JOBS:-jobs}/launch.sh"

options=${1:?give an options file} name=${2:?give the name of a constant}
index=${SLURM_ARRAY_TASK_ID:?submit with --array=0-N}
IFS=, read -r -a values <<<"${3:?give its values, separated by commas}"
launch -options_file "$options" "${@:4}" -output "$(stem "$options")_$name.out/$index" \
  "-param_$name" "${values[index]:?the array has more indices than there are values}"
