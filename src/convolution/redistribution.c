#include "convolution/redistribution.h"

#include "base/memory.h"
#include "mesh/halo.h"

/* Strand n counts nodes fastest, then rows, then species. Returns where its line is kept. */
static LineHome find_strand(const Mesh *mesh, const PlaneSet *planes, const Pencils *pencils,
                            size_t n, Strand *strand) {
  const Layout *const layout = &mesh->layout;
  const int node = (int)(n % layout->cell_nodes), row = (int)(n / layout->cell_nodes);
  const int species = row / layout->owned_rows,
            j = layout_owned_row(layout, row % layout->owned_rows);
  LineName name = {.plane = species};
  for (int a = MAX_AXES - 1; a >= 0; a--) {
    const int r = layout_node_along(layout, node, a), per_axis = planes->per_axis[a];
    name.plane = name.plane * per_axis + r % per_axis;
    name.at[a] = mesh->axis[a].first + r / per_axis;
    if (a) name.at[a] = (name.at[a] + layout_row_index(layout, j, a)) % planes->extent[a];
  }
  *strand = (Strand){species * layout->size + layout_index(layout, -1, j, node), name.at[0]};
  return pencils_find_line(pencils, &name);
}

static PetscErrorCode mark_travelling_lines(const Redistribution *redistribution) {
  const size_t width = redistribution->pencils->extent[0];
  const PetscInt *leaves_at;
  PetscCall(PetscSFComputeDegreeBegin(redistribution->forest, &leaves_at));
  PetscCall(PetscSFComputeDegreeEnd(redistribution->forest, &leaves_at));
  for (size_t n = 0; n < redistribution->pencils->line_count * width; n++)
    redistribution->users[n / width].travels |= leaves_at[n] > 0;
  return PETSC_SUCCESS;
}

PetscErrorCode redistribution_create(const Mesh *mesh, int species, const PlaneSet *planes,
                                     const Pencils *pencils, Redistribution *redistribution) {
  const Layout *const layout = &mesh->layout;
  const size_t strands = (size_t)species * layout->owned_rows * layout->cell_nodes;
  REQUIRE_INPUT((double)pencils->line_block * pencils->extent[0] < PETSC_INT_MAX,
                "each FFT rank would hold more values than PETSc's indices reach. Raise -fft_ranks "
                "and the number of ranks.");
  *redistribution =
      (Redistribution){layout, pencils, allocate(pencils->line_count, sizeof(LineUsers)), NULL};
  Strand strand;
  int rank;
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &rank));
  size_t travelling = 0, count = 0;
  for (size_t n = 0; n < strands; n++)
    travelling += find_strand(mesh, planes, pencils, n, &strand).rank != rank;
  PetscInt *leaves;
  PetscSFNode *roots;
  PetscCall(PetscMalloc1(travelling * layout->cells[0], &leaves));
  PetscCall(PetscMalloc1(travelling * layout->cells[0], &roots));
  for (size_t n = 0; n < strands; n++) {
    const LineHome home = find_strand(mesh, planes, pencils, n, &strand);
    if (home.rank == rank) {
      LineUsers *const users = &redistribution->users[home.line];
      users->own[users->own_count++] = strand;
      continue;
    }
    for (int i = 0; i < layout->cells[0]; i++, count++) {
      leaves[count] = (PetscInt)(strand.in_state + layout_in_row(layout, i, 0));
      roots[count].rank = home.rank;
      roots[count].index =
          (PetscInt)home.line * pencils->extent[0] + (strand.first + i) % pencils->extent[0];
    }
  }
  PetscCall(forest_create(mesh->comm, (size_t)pencils->line_count * pencils->extent[0], count,
                          leaves, roots, &redistribution->forest));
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
  const int end = 1 + min_int(layout->cells[0], redistribution->pencils->extent[0] - strand->first);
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
                               redistribution->pencils->lines, MPI_SUM));
  return PetscSFReduceEnd(redistribution->forest, MPIU_SCALAR, state,
                          redistribution->pencils->lines, MPI_SUM);
}

void redistribution_fill_line(void *delivery, int line, double *values) {
  const Redistribution *const redistribution = ((const Delivery *)delivery)->redistribution;
  const LineUsers *const users = &redistribution->users[line];
  const size_t width = redistribution->pencils->extent[0];
  double *const arrived = redistribution->pencils->lines + line * width;
  if (users->travels) memcpy(values, arrived, width * sizeof(double));
  memset(users->travels ? arrived : values, 0, width * sizeof(double));
  for (int n = 0; n < users->own_count; n++)
    add_strand(redistribution, &users->own[n], ((const Delivery *)delivery)->state, values, true);
}

void redistribution_drain_line(void *delivery, int line, double *values) {
  const Redistribution *const redistribution = ((const Delivery *)delivery)->redistribution;
  const LineUsers *const users = &redistribution->users[line];
  const size_t width = redistribution->pencils->extent[0];
  if (users->travels)
    memcpy(redistribution->pencils->lines + line * width, values, width * sizeof(double));
  for (int n = 0; n < users->own_count; n++)
    add_strand(redistribution, &users->own[n], values, ((const Delivery *)delivery)->state, false);
}

PetscErrorCode redistribution_return(const Redistribution *redistribution, double *state) {
  PetscCall(PetscSFBcastBegin(redistribution->forest, MPIU_SCALAR, redistribution->pencils->lines,
                              state, MPI_SUM));
  return PetscSFBcastEnd(redistribution->forest, MPIU_SCALAR, redistribution->pencils->lines, state,
                         MPI_SUM);
}
