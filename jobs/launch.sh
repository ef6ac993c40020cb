# Shared by the job scripts.
. "$(dirname "${BASH_SOURCE[0]}")/site.sh"

# Runs dgflow on the whole allocation. SLURM warns the batch shell of the time limit with USR1,
# which is passed on, so that the run ends with a checkpoint.
launch() {
  local status=0 pid
  $DGFLOW_LAUNCHER -n "${SLURM_NTASKS:-1}" "$DGFLOW" "$@" &
  pid=$!
  trap 'kill -USR1 "$pid"; signalled=1' USR1
  while signalled=0 status=0; do
    wait "$pid" || status=$?
    [ "$signalled" = 1 ] || return "$status"
  done
}

# The stem of an options file.
stem() {
  local name=${1##*/}
  printf '%s\n' "${name%.*}"
}

# 1,2,4,... up to the allocation, which comes last.
doubling_ranks() {
  local ranks
  for ((ranks = 1; ranks < ${SLURM_NTASKS:-1}; ranks *= 2)); do printf '%d,' "$ranks"; done
  echo "${SLURM_NTASKS:-1}"
}
