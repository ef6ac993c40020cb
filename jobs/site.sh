# The settings of your cluster, in one place. Every job script reads this file. Source it in your
# own shell too before you submit, so that sbatch sees the partition and the jobs find this folder.

# export SBATCH_PARTITION=compute SBATCH_ACCOUNT=my_project
# module load openmpi petsc fftw hdf5

# mpirun, or "srun --mpi=pmix"; it is followed by -n RANKS.
export DGFLOW_LAUNCHER="${DGFLOW_LAUNCHER:-mpirun}"

DGFLOW_JOBS=$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")" && pwd)
export DGFLOW_JOBS

# The programs of a checkout come after any that are installed.
export PATH="$PATH:$DGFLOW_JOBS/../build:$DGFLOW_JOBS/../../../bin:$DGFLOW_JOBS/../build/venv/bin"
export DGFLOW="${DGFLOW:-dgflow}"
