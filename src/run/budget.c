#include "run/budget.h"

#include "base/cgroup.h"
#include "base/file.h"
#include "base/memory.h"
#include "fields/constant_field.h"
#include "time/rosenbrock.h"

#include <sys/resource.h>
#include <unistd.h>

/* Per node and species: the stepper's states, the potentials, the forcing and a file buffer. The
 * hybrid scheme adds its slopes, its edges if all cells are rough, and what it keeps for each cell.
 */
static double state_count(const Settings *settings) {
  enum { FOR_EDGES = 7, FOR_EACH_CELL = 24 };
  const Model *const model = &settings->model;
  const double hybrid =
      3 + FOR_EDGES + FOR_EACH_CELL / pow(settings->mesh.degree + 1, model->dimension);
  enum { FOR_EXTENSION = 8, FOR_EACH_VARIABLE = 12, FOR_EACH_AXIS = 3 };
  const double extension =
      !model_extension(model)
          ? 0
          : FOR_EXTENSION + FOR_EACH_AXIS * model->dimension +
                (double)FOR_EACH_VARIABLE * (model_variables(model) - model->count) / model->count;
  return extension + model->integral_count + 5 + TS_STATE_COPIES +
         (model_has_interaction(model) ? 5 : 2) + 3 * model_has_source(model) +
         model->dimension * model_has_drift(model) + settings->time.is_hybrid * hybrid;
}

static double node_memory(void) {
  const double physical = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  return fmin(physical, cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup"));
}

/* Sets `why` on the ranks whose machine is too small. A rank needs at least `bytes`, and probably
 * `expected`. */
static PetscErrorCode check_memory(MPI_Comm comm, double bytes, double expected, Message *why) {
  static const double FOR_MORE_GHOSTS = 1.25; /* which a finer split brings */
  MPI_Comm node;
  int ranks;
  double on_node = bytes;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &on_node, 1, MPI_DOUBLE, MPI_SUM, node));
  PetscCallMPI(MPI_Comm_free(&node));
  struct rlimit limit;
  double available = node_memory();
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    available = fmin(available, (double)limit.rlim_cur * on_node / bytes);
  const double needed = ceil(FOR_MORE_GHOSTS * expected / bytes * on_node / available) * ranks;
  if (on_node > available)
    message_set(
        why,
        "this mesh needs at least %.3g GB of memory on a machine that offers %.3g GB. Use "
        "fewer -cells, a lower -degree, or more machines: about %.0f ranks with %.3g GB each.",
        on_node / 1e9, available / 1e9, needed, available * bytes / on_node / 1e9);
  return PETSC_SUCCESS;
}

static PetscErrorCode require_memory(MPI_Comm comm, double bytes, double expected) {
  Message why = {0};
  PetscCall(check_memory(comm, bytes, expected, &why));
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
  const double least = 8 * state_count(settings) * values / ranks;
  const double for_w = model_has_interaction(&settings->model) *
                       convolution_bytes_per_node(mesh->dimension, mesh->degree);
  PetscCall(require_memory(comm, least, least + for_w * values / ranks));
  REQUIRE_INPUT(
      fmin(with_ghosts, 2 * values) < PETSC_INT_MAX,
      "this mesh has %.3g values, more than PETSc's 32-bit indices reach. Build against a "
      "PETSc configured --with-64-bit-indices, or use fewer -cells.",
      values);
  return PETSC_SUCCESS;
}

/* In 1D every rank factorises the whole matrix. */
static double implicit_bytes(const Settings *settings, const Mesh *mesh) {
  const double nodes =
      mesh->dimension == 1 ? (double)mesh_node_count(mesh) : (double)mesh->layout.size;
  return rosenbrock_bytes(&settings->model, mesh->degree) * model_components(&settings->model) *
         nodes;
}

static double elliptic_bytes(const Settings *settings, const Mesh *mesh) {
  const Model *const model = &settings->model;
  const int direct = __builtin_popcount(constant_fields(mesh, model));
  const int general = __builtin_popcount(model_elliptic_fields(model)) - direct;
  return direct * diagonalisation_bytes(mesh) +
         general * implicit_bytes(settings, mesh) / model_components(model);
}

PetscErrorCode budget_check(Settings *settings, const Convolution *convolution, MemoryNeed *need) {
  const Mesh *const mesh = convolution->mesh;
  const Stepping stepping = settings->time.stepping;
  need->explicit_bytes =
      8 * state_count(settings) * settings->model.count * (double)mesh->layout.size +
      convolution_bytes(convolution) + elliptic_bytes(settings, mesh);
  need->implicit_bytes =
      need->explicit_bytes + settings->time.is_hybrid * implicit_bytes(settings, mesh);
  const double least = stepping == STEPPING_AUTO ? need->explicit_bytes : need->implicit_bytes;
  PetscCall(require_memory(mesh->comm, least, least));
  Message why = {0};
  PetscCall(check_memory(mesh->comm, need->implicit_bytes, need->implicit_bytes, &why));
  settings->time.lacks_memory = share_first_message(mesh->comm, &why);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, need, 2, MPI_DOUBLE, MPI_MAX, mesh->comm));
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
