/* A continuation in a checkpoint. Its states are arrays like those of a snapshot, so nothing in it
 * depends on the ranks. Writing and reading walk the same list. */
#include "base/memory.h"
#include "hdf/field.h"
#include "steady/continuation.h"

#include <stddef.h>

#define GROUP "restart/continuation/"

/* The numbers of a point that are stored beside its vectors. */
typedef struct {
  double parameter, slope, residual;
  Stability stability;
} StoredPoint;

/* These types are stored as their bytes, and released checkpoints hold them so. Any change to them
 * needs a migration that still reads this layout. That includes a new member in the padding, which
 * the assertions cannot see, and a change of the limits that size their arrays. */
#define STORED_SIZE(type, bytes)                                                                   \
  _Static_assert(sizeof(type) == (bytes), "checkpoints hold " #type " with another size")
#define STORED_AT(type, member, offset)                                                            \
  _Static_assert(offsetof(type, member) == (offset), "checkpoints hold " #member " elsewhere")

STORED_SIZE(Diagram, 2384);
STORED_AT(Diagram, start, 0);
STORED_AT(Diagram, end, 8);
STORED_AT(Diagram, switches, 16);
STORED_AT(Diagram, is_following, 17);
STORED_AT(Diagram, branch, 20);
STORED_AT(Diagram, rows, 24);
STORED_AT(Diagram, branch_rows, 28);
STORED_AT(Diagram, special_count, 32);
STORED_AT(Diagram, length, 40);
STORED_AT(Diagram, origin, 48);
STORED_AT(Diagram, departure, 52);
STORED_AT(Diagram, departed, 56);
STORED_AT(Diagram, first_parameters, 64);
STORED_AT(Diagram, first_sizes, 256);
STORED_AT(Diagram, newton_steps, 448);
STORED_AT(Diagram, reference, 456);
STORED_AT(Diagram, failure, 584);

STORED_SIZE(SpecialPoint, 48);
STORED_AT(SpecialPoint, kind, 0);
STORED_AT(SpecialPoint, branch, 4);
STORED_AT(SpecialPoint, row, 8);
STORED_AT(SpecialPoint, snapshot, 12);
STORED_AT(SpecialPoint, multiplicity, 16);
STORED_AT(SpecialPoint, is_explored, 20);
STORED_AT(SpecialPoint, parameter, 24);
STORED_AT(SpecialPoint, frequency, 32);
STORED_AT(SpecialPoint, size, 40);

STORED_SIZE(StoredPoint, 3248);
STORED_AT(StoredPoint, parameter, 0);
STORED_AT(StoredPoint, slope, 8);
STORED_AT(StoredPoint, residual, 16);
STORED_AT(StoredPoint, stability, 24);

STORED_SIZE(Stability, 3224);
STORED_AT(Stability, growing, 0);
STORED_AT(Stability, count, 4);
STORED_AT(Stability, rates[0].real, 8);
STORED_AT(Stability, rates[0].imaginary, 16);
STORED_AT(Stability, shift, 3208);
STORED_AT(Stability, has_neutral, 3216);

_Static_assert(SPECIAL_FOLD == 0 && SPECIAL_BRANCH == 1 && SPECIAL_HOPF == 2,
               "checkpoints hold the kinds of special points by these numbers");

static void move_bytes(HdfTransfer transfer, const char *name, void *bytes, size_t size) {
  HdfFile *const file = transfer.file;
  if (transfer.writes) {
    hdf_write_list(file, name, H5T_NATIVE_UCHAR, size, bytes);
    return;
  }
  size_t length = 0;
  void *const list = hdf_read_list(file, name, H5T_NATIVE_UCHAR, &length);
  if (!file->why.text[0] && length != size)
    message_set(&file->why,
                "%s holds the continuation of another version of dgflow. Start a new one.",
                file->path);
  if (!file->why.text[0]) memcpy(bytes, list, size);
  free(list);
}

static PetscErrorCode move_vector(HdfTransfer transfer, const System *system, const char *prefix,
                                  Vec vector) {
  const Mesh *const mesh = system->equation.op->mesh;
  if (transfer.writes) PetscCall(unknowns_to_state(&system->unknowns, vector, system->work));
  for (int v = 0; v < model_components(system->equation.op->model); v++) {
    char name[128];
    snprintf(name, sizeof name, "%s_%d", prefix, v);
    field_move(transfer, name, mesh, system->work + v * mesh->layout.size);
  }
  return transfer.writes ? PETSC_SUCCESS
                         : unknowns_from_state(&system->unknowns, system->work, vector);
}

static PetscErrorCode move_point(HdfTransfer transfer, const Curve *curve, int index,
                                 Point *point) {
  StoredPoint numbers = {point->parameter, point->slope, point->residual, point->stability};
  char name[64];
  snprintf(name, sizeof name, GROUP "point_%d", index);
  move_bytes(transfer, name, &numbers, sizeof numbers);
  point->parameter = numbers.parameter;
  point->slope = numbers.slope;
  point->residual = numbers.residual;
  point->stability = numbers.stability;
  snprintf(name, sizeof name, GROUP "state_%d", index);
  PetscCall(move_vector(transfer, curve->here.system, name, point->u));
  snprintf(name, sizeof name, GROUP "tangent_%d", index);
  return move_vector(transfer, curve->here.system, name, point->tangent);
}

static bool is_pending(const Continuation *continuation, int n) {
  return n >= continuation->diagram.origin && !continuation->specials[n].is_explored;
}

static PetscErrorCode move_points(HdfTransfer transfer, Continuation *continuation) {
  const Curve *const curve = &continuation->curve;
  const int count = continuation->diagram.special_count;
  if (count)
    move_bytes(transfer, GROUP "special_points", continuation->specials,
               count * sizeof(SpecialPoint));
  for (int n = 0; n < count; n++) {
    if (!is_pending(continuation, n)) continue;
    if (!transfer.writes) PetscCall(point_create(curve, &continuation->origins[n]));
    PetscCall(move_point(transfer, curve, 1 + n, &continuation->origins[n]));
  }
  return move_point(transfer, curve, 0, &continuation->point);
}

void continuation_size(const Continuation *continuation, int *states, size_t *bytes) {
  int points = 1;
  for (int n = 0; n < continuation->diagram.special_count; n++)
    points += is_pending(continuation, n);
  *states = 2 * points;
  *bytes = sizeof(Diagram) + points * sizeof(Point) +
           continuation->diagram.special_count * sizeof(SpecialPoint);
}

PetscErrorCode continuation_write(const Continuation *continuation, HdfFile *file) {
  Continuation copy = *continuation;
  move_bytes((HdfTransfer){file, true}, GROUP "diagram", &copy.diagram, sizeof(Diagram));
  return move_points((HdfTransfer){file, true}, &copy);
}

bool continuation_is_stored(const HdfFile *file) {
  return hdf_has(file, "restart/continuation");
}

void diagram_read(HdfFile *file, Diagram *diagram) {
  move_bytes((HdfTransfer){file, false}, GROUP "diagram", diagram, sizeof *diagram);
}

PetscErrorCode continuation_read(HdfFile *file, Continuation *continuation) {
  const int count = continuation->diagram.special_count;
  continuation->specials = allocate(count, sizeof(SpecialPoint));
  continuation->origins = allocate(count, sizeof(Point));
  return move_points((HdfTransfer){file, false}, continuation);
}
