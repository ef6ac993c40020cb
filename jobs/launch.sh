# Shared by the job scripts.
. "$(dirname "${BASH_SOURCE[0]}")/site.sh"

# The seconds after which dgflow should stop by itself, or nothing if the job has no time limit.
# That is 90 s before the limit, so SLURM's warning comes first where the launcher passes it on.
seconds_to_run() {
  squeue -h -j "${SLURM_JOB_ID:-0}" -o '%A %L' 2>/dev/null | awk -v job="${SLURM_JOB_ID:-0}" '
    $1 == job && $2 ~ /^[0-9:-]+$/ {
      count = split($2, field, /[-:]/)
      split("1 60 3600 86400", unit)
      for (n = 1; n <= count; n++) left += unit[n] * field[count + 1 - n]
      print (left > 180 ? left - 90 : int(left / 2) + 1)
      exit
    }'
}

# Runs dgflow with the arguments on the whole allocation, and ends it with a checkpoint before the
# time limit. SLURM warns the batch shell with USR1, which is passed on. Intel's mpirun drops that
# signal, so the run also gets a -max_wall_time, unless it has its own.
launch() {
  local status=0 pid seconds
  seconds=$(seconds_to_run)
  case " $* " in *-max_wall_time*) seconds= ;; esac
  if [ "$1" = -options_file ] && grep -qsi '^[^#]*max_wall_time' "$2"; then seconds=; fi
  $DGFLOW_LAUNCHER -n "${SLURM_NTASKS:-1}" "$DGFLOW" "$@" ${seconds:+-max_wall_time "$seconds"} &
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
