#include "convolution/redistribution.h"

#include "base/memory.h"
#include "mesh/halo.h"

/* Strand n counts nodes fastest, then rows, then species. Returns its line among all lines. */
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
  *strand = (Strand){species * layout->size + layout_index(layout, -1, j, node),
                     mesh->axis[0].first + rx / per_axis[0]};
  return row * slab->planes + species * planes->count + plane;
}

static bool holds_line(const Slab *slab, int line) {
  return line >= slab->first_line && line < slab->first_line + slab->line_count;
}

static PetscErrorCode mark_travelling_lines(const Redistribution *redistribution) {
  const size_t width = redistribution->slab->width;
  const PetscInt *leaves_at;
  PetscCall(PetscSFComputeDegreeBegin(redistribution->forest, &leaves_at));
  PetscCall(PetscSFComputeDegreeEnd(redistribution->forest, &leaves_at));
  for (size_t n = 0; n < redistribution->slab->line_count * width; n++)
    redistribution->users[n / width].travels |= leaves_at[n] > 0;
  return PETSC_SUCCESS;
}

PetscErrorCode redistribution_create(const Mesh *mesh, int species, const PlaneSet *planes,
                                     const Slab *slab, Redistribution *redistribution) {
  const Layout *const layout = &mesh->layout;
  const size_t strands = (size_t)species * layout->cells[1] * layout->cell_nodes;
  REQUIRE_INPUT((double)slab->line_block * slab->width < PETSC_INT_MAX,
                "each FFT rank would hold more values than PETSc's indices reach. Raise -fft_ranks "
                "and the number of ranks.");
  *redistribution =
      (Redistribution){layout, slab, allocate(slab->line_count, sizeof(LineUsers)), NULL};
  Strand strand;
  size_t travelling = 0, count = 0;
  for (size_t n = 0; n < strands; n++)
    travelling += !holds_line(slab, find_strand(mesh, planes, slab, n, &strand));
  PetscInt *leaves;
  PetscSFNode *roots;
  PetscCall(PetscMalloc1(travelling * layout->cells[0], &leaves));
  PetscCall(PetscMalloc1(travelling * layout->cells[0], &roots));
  for (size_t n = 0; n < strands; n++) {
    const int line = find_strand(mesh, planes, slab, n, &strand), local = line % slab->line_block;
    if (holds_line(slab, line)) {
      redistribution->users[local].own[redistribution->users[local].own_count++] = strand;
      continue;
    }
    for (int i = 0; i < layout->cells[0]; i++, count++) {
      leaves[count] = (PetscInt)(strand.in_state + layout_in_row(layout, i, 0));
      roots[count].rank = line / slab->line_block * slab->grid->spacing;
      roots[count].index = (PetscInt)local * slab->width + (strand.first + i) % slab->width;
    }
  }
  PetscCall(forest_create(mesh->comm, (size_t)slab->line_count * slab->width, count, leaves, roots,
                          &redistribution->forest));
  return mark_travelling_lines(redistribution);
}

PetscErrorCode redistribution_destroy(Redistribution *redistribution) {
  free(redistribution->users);
  return PetscSFDestroy(&redistribution->forest);
}

/* Only the last cell can wrap round, to the first face of a periodic line. The next row is fetched
 * ahead, because the hardware does not follow such short runs. */
static inline void add_strand(const Redistribution *redistribution, const Strand *strand,
                              const double *from, double *to, bool to_line) {
  const Layout *const layout = redistribution->layout;
  const int lanes = layout->lanes;
  const int end = 1 + min_int(layout->cells[0], redistribution->slab->width - strand->first);
  const size_t pitch = (size_t)layout->cell_nodes * lanes, row_size = layout->row_size;
  size_t block = strand->in_state, entry = strand->first;
  for (int slot = 0; slot < end; slot += lanes, block += pitch) {
    __builtin_prefetch((to_line ? from : to) + block + row_size);
    const size_t stop = block + min_int(lanes, end - slot);
    for (size_t node = block + !slot; node < stop; node++, entry++)
      to[to_line ? entry : node] += from[to_line ? node : entry];
  }
  if (end > layout->cells[0]) return;
  const size_t last = strand->in_state + layout_in_row(layout, end - 1, 0);
  to[to_line ? 0 : last] += from[to_line ? last : 0];
}

PetscErrorCode redistribution_send(const Redistribution *redistribution, const double *state) {
  PetscCall(PetscSFReduceBegin(redistribution->forest, MPIU_SCALAR, state,
                               redistribution->slab->lines, MPI_SUM));
  return PetscSFReduceEnd(redistribution->forest, MPIU_SCALAR, state, redistribution->slab->lines,
                          MPI_SUM);
}

void redistribution_fill_line(void *delivery, int line, double *values) {
  const Redistribution *const redistribution = ((const Delivery *)delivery)->redistribution;
  const LineUsers *const users = &redistribution->users[line];
  const size_t width = redistribution->slab->width;
  double *const arrived = redistribution->slab->lines + line * width;
  if (users->travels) memcpy(values, arrived, width * sizeof(double));
  memset(users->travels ? arrived : values, 0, width * sizeof(double));
  for (int n = 0; n < users->own_count; n++)
    add_strand(redistribution, &users->own[n], ((const Delivery *)delivery)->state, values, true);
}

void redistribution_drain_line(void *delivery, int line, double *values) {
  const Redistribution *const redistribution = ((const Delivery *)delivery)->redistribution;
  const LineUsers *const users = &redistribution->users[line];
  const size_t width = redistribution->slab->width;
  if (users->travels)
    memcpy(redistribution->slab->lines + line * width, values, width * sizeof(double));
  for (int n = 0; n < users->own_count; n++)
    add_strand(redistribution, &users->own[n], values, ((const Delivery *)delivery)->state, false);
}

PetscErrorCode redistribution_return(const Redistribution *redistribution, double *state) {
  PetscCall(PetscSFBcastBegin(redistribution->forest, MPIU_SCALAR, redistribution->slab->lines,
                              state, MPI_SUM));
  return PetscSFBcastEnd(redistribution->forest, MPIU_SCALAR, redistribution->slab->lines, state,
                         MPI_SUM);
}
