#include "adapt/transfer.h"

#include "base/memory.h"
#include "mesh/halo.h"

/* Who owns a cell along one axis. */
typedef struct {
  int rank, local, cells; /* the last is the owner's count */
} Owner;

static Owner *list_owners(const PetscInt *counts, int first, int count) {
  Owner *const owners = allocate(count, sizeof *owners);
  for (int i = 0, rank = 0, start = 0; i < count; i++) {
    while (counts && first + i >= start + counts[rank]) start += (int)counts[rank++];
    owners[i] = (Owner){rank, first + i - start, counts ? (int)counts[rank] : 1};
  }
  return owners;
}

/* The DMDA numbers its ranks with x fastest. */
static PetscSFNode address_of(const Mesh *mesh, Owner *const owners[], const int node[]) {
  int local[MAX_AXES], cells[MAX_AXES], rank = 0, p = 0;
  for (int a = MAX_AXES - 1; a >= 0; a--) {
    const Owner *const owner = &owners[a][node[a] / mesh->layout.nodes[a]];
    local[a] = owner->local;
    cells[a] = owner->cells;
    rank = rank * mesh->axis[a].ranks + owner->rank;
    p = p * mesh->layout.nodes[a] + node[a] % mesh->layout.nodes[a];
  }
  const Layout layout = layout_create(mesh->dimension, mesh->degree, cells, mesh->layout.lanes);
  return (PetscSFNode){rank,
                       (PetscInt)layout_index(&layout, local[0], layout_row_of(&layout, local), p)};
}

static size_t product(const int nodes[MAX_AXES]) {
  return (size_t)nodes[0] * nodes[1] * nodes[2];
}

static PetscErrorCode connect(Transfer *transfer) {
  const Mesh *const from = transfer->from;
  const PetscInt *counts[MAX_AXES];
  Owner *owners[MAX_AXES];
  PetscSFNode *roots;
  PetscCall(DMDAGetOwnershipRanges(from->cells, &counts[0], &counts[1], &counts[2]));
  for (int a = 0; a < MAX_AXES; a++) {
    int first, count;
    overlapping_cells(from, transfer->to, a, &first, &count);
    owners[a] = list_owners(a < from->dimension ? counts[a] : NULL, first, count);
    transfer->nodes[a] = count * from->layout.nodes[a];
  }
  const int *const nodes = transfer->nodes;
  const PetscErrorCode code = PetscMalloc1(product(nodes), &roots);
  for (size_t n = 0; !code && n < product(nodes); n++)
    roots[n] = address_of(from, owners,
                          (int[]){(int)(n % nodes[0]), (int)(n / nodes[0] % nodes[1]),
                                  (int)(n / nodes[0] / nodes[1])});
  for (int a = 0; a < MAX_AXES; a++) free(owners[a]);
  PetscCall(code);
  return forest_create(from->comm, from->layout.size, product(nodes), NULL, roots,
                       &transfer->gather);
}

static bool axes_agree(const Axis *a, const Axis *b) {
  bool agree = a->cells == b->cells && a->basis.degree == b->basis.degree;
  for (int i = 0; agree && i <= a->cells; i++) agree = a->faces[i] == b->faces[i];
  return agree;
}

PetscErrorCode transfer_create(const Mesh *from, const Mesh *to, Transfer *transfer) {
  *transfer = (Transfer){.from = from, .to = to};
  for (int a = 0; a < MAX_AXES; a++)
    if (!axes_agree(&from->axis[a], &to->axis[a]))
      transfer->along[a] = line_remap_create(from, to, a);
  return connect(transfer);
}

PetscErrorCode transfer_destroy(Transfer *transfer) {
  for (int a = 0; a < MAX_AXES; a++)
    if (transfer->along[a]) line_remap_destroy(transfer->along[a]);
  return PetscSFDestroy(&transfer->gather);
}

/* Remaps the lines along the fastest axis of an array, and makes that axis the slowest. After a
 * turn for each axis they are in order again. Takes over `values`. */
static double *remap_and_turn(const LineRemap *remap, Interval bounds, double *values, size_t lines,
                              int old_length, int length) {
  double *const turned = allocate(lines * length, sizeof *turned);
  double *const line = allocate(length, sizeof *line);
  for (size_t m = 0; m < lines; m++) {
    const double *const old = values + m * old_length;
    if (remap) line_remap_apply(remap, bounds, old, line);
    for (int s = 0; s < length; s++) turned[s * lines + m] = remap ? line[s] : old[s];
  }
  free(line);
  free(values);
  return turned;
}

static void store(const Mesh *mesh, const double *values, const int nodes[], double *field) {
  const Layout *const layout = &mesh->layout;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int p = 0; p < layout->cell_nodes; p++) {
      size_t at = 0;
      for (int a = MAX_AXES - 1; a >= 0; a--)
        at = at * nodes[a] + (size_t)cell.local[a] * layout->nodes[a] +
             layout_node_along(layout, p, a);
      field[cell.index + (size_t)p * layout->lanes] = values[at];
    }
  }
}

PetscErrorCode transfer_field(const Transfer *transfer, Interval bounds, const double *in,
                              double *out) {
  const Layout *const layout = &transfer->to->layout;
  int nodes[MAX_AXES];
  memcpy(nodes, transfer->nodes, sizeof nodes);
  double *values = allocate(product(nodes), sizeof *values);
  PetscCall(PetscSFBcastBegin(transfer->gather, MPI_DOUBLE, in, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(transfer->gather, MPI_DOUBLE, in, values, MPI_REPLACE));
  for (int a = 0; a < MAX_AXES; a++) {
    const int length = layout->cells[a] * layout->nodes[a];
    values = remap_and_turn(transfer->along[a], bounds, values, product(nodes) / nodes[a], nodes[a],
                            length);
    nodes[a] = length;
  }
  store(transfer->to, values, nodes, out);
  free(values);
  return PETSC_SUCCESS;
}
