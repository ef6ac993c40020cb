/* Times the kernels of the problem that its options describe, each next to its yardstick, and
 * prints the seconds as JSON. The rounds are interleaved and the fastest of each counts. */
#include "../../tests/unit/request_main.h"
#include "base/memory.h"
#include "dg/extension.h"
#include "floor.h"
#include "run/problem.h"

#include <time.h>

enum { STAGE, FLOOR, CONVOLUTION, ESTIMATED, MEASURED, FIELDS, KINDS };

/* Other processes on the machine do not count. */
static double cpu_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* (k + 1)^d real transforms of the padded grid, there and back. */
typedef struct {
  double *grid;
  fftw_complex *spectrum;
  fftw_plan forward, backward;
} BareTransforms;

static BareTransforms plan_transforms(const FftShape *shape, unsigned planner) {
  const int rank = shape->size.dimension;
  int lengths[MAX_AXES];
  size_t lines = 1;
  for (int a = 0; a < rank; a++) lengths[rank - 1 - a] = shape->size.length[a];
  for (int a = 1; a < rank; a++) lines *= shape->size.length[a];
  BareTransforms bare = {
      .grid = allocate(lines * shape->size.length[0], sizeof(double)),
      .spectrum = allocate(lines * (shape->size.length[0] / 2 + 1), sizeof(fftw_complex))};
  bare.forward = fftw_plan_dft_r2c(rank, lengths, bare.grid, bare.spectrum, planner);
  bare.backward = fftw_plan_dft_c2r(rank, lengths, bare.spectrum, bare.grid, planner);
  return bare;
}

static PetscErrorCode run_once(int kind, Problem *problem, const BareTransforms *bare) {
  Stepper *const stepper = &problem->stepper;
  const Mesh *const mesh = &problem->mesh;
  const Stage stage = {.in = stepper->work[0],
                       .base = stepper->state,
                       .in_weight = 0.5,
                       .dt = 0.5 / stepper->progress.stiffness,
                       .out = stepper->next,
                       .potential = {.now = stepper->potential.now}};
  if (kind == STAGE) return operator_stage(&problem->op, 0, stage, &(StageReport){0});
  if (kind == FIELDS) {
    const EllipticSolver *const solver = &problem->op.extension->elliptic;
    return solver->solve(solver->context, 0, stepper->work[0]);
  }
  if (kind == CONVOLUTION)
    return convolution_add(&problem->convolution, stepper->state, stepper->next);
  if (kind == FLOOR)
    ISA_SELECT(floor_loop, mesh->isa)
        ->run(mesh_node_count(mesh), stage.dt, stepper->work[1], stage.in, stage.base, stage.out);
  for (int plane = 0; kind >= ESTIMATED && plane < mesh->layout.cell_nodes; plane++) {
    fftw_execute(bare->forward);
    fftw_execute(bare->backward);
  }
  return PETSC_SUCCESS;
}

static bool applies(int kind, const Problem *problem) {
  if (kind == CONVOLUTION) return problem->convolution.kernels.count > 0;
  if (kind == FIELDS) return problem->elliptic != NULL;
  return kind < CONVOLUTION || problem->convolution.fft;
}

static PetscErrorCode measure(Problem *problem) {
  enum { ROUNDS = 15, REPEATS = 2 }; /* the first repeat warms the cache */
  static const char *const names[KINDS] = {"stage",     "floor",    "convolution",
                                           "estimated", "measured", "fields"};
  Stepper *const stepper = &problem->stepper;
  Settings *const settings = problem->settings;
  PetscCall(convolution_destroy(&problem->convolution));
  const double start = cpu_seconds();
  PetscCall(convolution_create(&problem->mesh, &settings->model, &settings->convolution,
                               &problem->convolution));
  const double created = cpu_seconds();
  PetscCall(convolution_set_up(&problem->convolution));
  printf("{\"create\": %g, \"set_up\": %g, \"products\": %g", created - start,
         cpu_seconds() - created, problem->convolution.products);
  PetscCall(stepper_start(stepper));
  for (size_t n = 0; n < problem->op.size; n++) {
    stepper->work[0][n] = stepper->state[n];
    stepper->work[1][n] = 1 + stepper->state[n];
  }
  BareTransforms bare[KINDS] = {0};
  for (int kind = ESTIMATED; kind <= MEASURED && applies(kind, problem); kind++)
    bare[kind] = plan_transforms(&problem->convolution.shape,
                                 kind == MEASURED ? FFTW_MEASURE : FFTW_ESTIMATE);
  double best[KINDS] = {INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY};
  for (int n = 0; n < ROUNDS * KINDS * REPEATS; n++) {
    const int kind = n / REPEATS % KINDS;
    if (!applies(kind, problem)) continue;
    const double before = cpu_seconds();
    PetscCall(run_once(kind, problem, &bare[kind]));
    best[kind] = fmin(best[kind], cpu_seconds() - before);
  }
  for (int kind = 0; kind < KINDS; kind++)
    if (applies(kind, problem)) printf(", \"%s\": %g", names[kind], best[kind]);
  printf(", \"nodes\": %lld}\n", (long long)mesh_node_count(&problem->mesh));
  for (int kind = 0; kind < KINDS; kind++) {
    free(bare[kind].grid);
    free(bare[kind].spectrum);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode measure_problem(Request *request) {
  Problem problem;
  PetscCall(problem_create(request->comm, &request->settings, NULL, &problem));
  PetscCall(measure(&problem));
  return problem_destroy(&problem);
}

int main(int argc, char **argv) {
  return request_main(argc, argv, MPI_COMM_SELF, measure_problem);
}
