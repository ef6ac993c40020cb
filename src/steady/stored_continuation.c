/* A continuation in a checkpoint. Its states are arrays like those of a snapshot, so nothing in it
 * depends on the ranks. Writing and reading walk the same list. */
#include "base/memory.h"
#include "hdf/field.h"
#include "steady/continuation.h"

#define GROUP "restart/continuation/"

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
  struct {
    double parameter, slope, residual;
    Stability stability;
  } numbers = {point->parameter, point->slope, point->residual, point->stability};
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
