#include "run/budget.h"

#include "base/cgroup.h"
#include "base/file.h"
#include "base/memory.h"

#include <sys/resource.h>
#include <unistd.h>

/* Per node and species: the stepper's states, the potentials, the forcing and a file buffer. */
static double state_count(const Settings *settings) {
  const Model *const model = &settings->model;
  return 7 + TS_STATE_COPIES + (model_has_interaction(model) ? 4 : 2) + model_has_source(model) +
         model->dimension * model_has_drift(model);
}

static double node_memory(void) {
  const double physical = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  return fmin(physical, cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup"));
}

static PetscErrorCode require_memory(MPI_Comm comm, double bytes) {
  MPI_Comm node;
  double on_node = bytes;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &on_node, 1, MPI_DOUBLE, MPI_SUM, node));
  PetscCallMPI(MPI_Comm_free(&node));
  struct rlimit limit;
  double available = node_memory();
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    available = fmin(available, (double)limit.rlim_cur * on_node / bytes);
  Message why = {0};
  if (on_node > available)
    message_set(&why,
                "this mesh needs at least %.3g GB of memory on a machine that offers %.3g GB. Use "
                "fewer -cells, a lower -degree, or more machines.",
                on_node / 1e9, available / 1e9);
  return fail_together(comm, BAD_INPUT, &why);
}

PetscErrorCode budget_check_settings(MPI_Comm comm, const Settings *settings) {
  const MeshSettings *const mesh = &settings->mesh;
  int ranks;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  double values = settings->model.count, with_ghosts = values;
  for (int a = 0; a < mesh->dimension; a++) {
    values *= (mesh->degree + 1.0) * mesh->axis[a].cells;
    with_ghosts *= (mesh->degree + 1.0) *
                   (mesh->axis[a].cells + (a ? 2 : MAX_LANES + 1) * (a ? ranks : sqrt(ranks)));
  }
  PetscCall(require_memory(comm, 8 * state_count(settings) * values / ranks));
  REQUIRE_INPUT(
      fmin(with_ghosts, 2 * values) < PETSC_INT_MAX,
      "this mesh has %.3g values, more than PETSc's 32-bit indices reach. Build against a "
      "PETSc configured --with-64-bit-indices, or use fewer -cells.",
      values);
  return PETSC_SUCCESS;
}

PetscErrorCode budget_check(const Settings *settings, const Convolution *convolution,
                            double *bytes) {
  const Mesh *const mesh = convolution->mesh;
  *bytes = 8 * state_count(settings) * settings->model.count * (double)mesh->layout.size +
           convolution_bytes(convolution);
  PetscCall(require_memory(mesh->comm, *bytes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  return PETSC_SUCCESS;
}

/* getrusage would also count what the parent held when it started this process. */
double peak_memory_bytes(void) {
  Text status = {0};
  Message ignored;
  read_file("/proc/self/status", 1 << 16, &status, &ignored);
  const char *const line = strstr(text_string(&status), "VmHWM:");
  const double bytes = line ? 1024 * strtod(line + strlen("VmHWM:"), NULL) : NAN;
  text_destroy(&status);
  return bytes;
}
