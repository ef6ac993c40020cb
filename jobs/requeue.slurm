#!/bin/bash
# A run that checkpoints before each time limit and queues itself again until it is done:
#   sbatch -n 256 jobs/requeue.slurm input/pks_large.opts FOLDER [dgflow options]
#SBATCH --job-name=dgflow
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
. "${DGFLOW_JOBS:-jobs}/launch.sh"

options=${1:?give an options file} folder=${2:?give an output folder}
restart=()
[ ! -e "$folder/checkpoint.h5" ] || restart=(-restart "$folder")
before=$(cat "$folder/summary.json" 2>/dev/null || true)
launch -options_file "$options" "${@:3}" -output "$folder" ${restart[@]+"${restart[@]}"}

# A launcher can fail with status 0, and the old summary would then requeue the job for ever.
[ "$(cat "$folder/summary.json")" != "$before" ] || { echo "dgflow did not run" >&2; exit 1; }
[ -e "$folder/checkpoint.h5" ] || { echo "the set-up needs a longer --time" >&2; exit 1; }
if grep -Eq '"interrupted_by": "(signal|max_wall_time)"' "$folder/summary.json"; then
  scontrol requeue "$SLURM_JOB_ID"
fi
