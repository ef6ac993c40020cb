#include "convolution/courier.h"

#include "base/memory.h"
#include "mesh/halo.h"

/* Strand n counts nodes fastest, then rows, then species. Returns the rank that holds its line. */
static int find_strand(const Mesh *mesh, const PlaneSet *planes, const Slab *slab, size_t n,
                       Strand *strand) {
  const Layout *const layout = &mesh->layout;
  const int node = (int)(n % layout->cell_nodes),
            j = (int)(n / layout->cell_nodes % layout->cells[1]);
  const int species = (int)(n / layout->cell_nodes / layout->cells[1]);
  const int rx = node % layout->nodes[0], ry = node / layout->nodes[0];
  const int *const per_axis = planes->per_axis;
  const int row = (mesh->axis[1].first + j + ry / per_axis[1]) % planes->extent[1];
  const int plane = ry % per_axis[1] * per_axis[0] + rx % per_axis[0];
  const int line = row * slab->planes + species * planes->count + plane;
  *strand = (Strand){species * layout->size + layout_index(layout, -1, j, node),
                     (size_t)(line % slab->line_block) * slab->width,
                     mesh->axis[0].first + rx / per_axis[0]};
  return line / slab->line_block * slab->grid->spacing;
}

PetscErrorCode courier_create(const Mesh *mesh, int species, const PlaneSet *planes,
                              const Slab *slab, Courier *courier) {
  const Layout *const layout = &mesh->layout;
  const size_t strands = (size_t)species * layout->cells[1] * layout->cell_nodes;
  REQUIRE_INPUT((double)slab->line_block * slab->width < PETSC_INT_MAX,
                "each FFT rank would hold more values than PETSc's indices reach. Raise -fft_ranks "
                "and the number of ranks.");
  *courier = (Courier){layout, slab, allocate(strands, sizeof(Strand)), 0, NULL};
  int own_rank;
  Strand strand;
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &own_rank));
  for (size_t n = 0; n < strands; n++)
    if (find_strand(mesh, planes, slab, n, &strand) == own_rank)
      courier->strands[courier->strand_count++] = strand;

  PetscInt *leaves;
  PetscSFNode *roots;
  size_t count = 0;
  PetscCall(PetscMalloc1((strands - courier->strand_count) * layout->cells[0], &leaves));
  PetscCall(PetscMalloc1((strands - courier->strand_count) * layout->cells[0], &roots));
  for (size_t n = 0; n < strands; n++) {
    const int rank = find_strand(mesh, planes, slab, n, &strand);
    for (int i = 0; rank != own_rank && i < layout->cells[0]; i++, count++) {
      leaves[count] = (PetscInt)(strand.in_state + layout_in_row(layout, i, 0));
      roots[count].rank = rank;
      roots[count].index = (PetscInt)(strand.line + (strand.first + i) % slab->width);
    }
  }
  return forest_create(mesh->comm, (size_t)slab->line_count * slab->width, count, leaves, roots,
                       &courier->forest);
}

PetscErrorCode courier_destroy(Courier *courier) {
  free(courier->strands);
  return PetscSFDestroy(&courier->forest);
}

/* Only the last cell can wrap round, to the first face of a periodic line. Both sides are fetched
 * ahead, because the hardware does not follow such short runs. */
static inline void add_strand(const Courier *courier, const Strand *strand, const double *from,
                              double *to, bool to_lines) {
  const Layout *const layout = courier->layout;
  const int lanes = layout->lanes, width = courier->slab->width;
  const int end = 1 + min_int(layout->cells[0], width - strand->first);
  const size_t pitch = (size_t)layout->cell_nodes * lanes, row_size = layout->row_size;
  size_t block = strand->in_state, entry = strand->line + strand->first;
  for (int slot = 0; slot < end; slot += lanes, block += pitch) {
    __builtin_prefetch((to_lines ? from : to) + block + row_size);
    __builtin_prefetch((to_lines ? to : from) + entry + width);
    const size_t stop = block + min_int(lanes, end - slot);
    for (size_t node = block + !slot; node < stop; node++, entry++)
      to[to_lines ? entry : node] += from[to_lines ? node : entry];
  }
  if (end > layout->cells[0]) return;
  const size_t last = strand->in_state + layout_in_row(layout, end - 1, 0);
  to[to_lines ? strand->line : last] += from[to_lines ? last : strand->line];
}

PetscErrorCode courier_to_lines(const Courier *courier, const double *state) {
  double *const lines = courier->slab->lines;
  PetscCall(PetscSFReduceBegin(courier->forest, MPIU_SCALAR, state, lines, MPI_SUM));
  for (size_t n = 0; n < courier->strand_count; n++)
    add_strand(courier, &courier->strands[n], state, lines, true);
  return PetscSFReduceEnd(courier->forest, MPIU_SCALAR, state, lines, MPI_SUM);
}

PetscErrorCode courier_add_from_lines(const Courier *courier, double *state) {
  const double *const lines = courier->slab->lines;
  PetscCall(PetscSFBcastBegin(courier->forest, MPIU_SCALAR, lines, state, MPI_SUM));
  for (size_t n = 0; n < courier->strand_count; n++)
    add_strand(courier, &courier->strands[n], lines, state, false);
  return PetscSFBcastEnd(courier->forest, MPIU_SCALAR, lines, state, MPI_SUM);
}
