#include "convolution/separated.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "convolution/axis_level.h"
#include "tensor/shared_grid.h"

/* Going to a level and back costs about as much as a term, so it has to shrink the grid to this. */
static const double WORTHWHILE_SIZE = 0.75;

typedef struct {
  AxisLevel along[MAX_AXES];
  Range terms; /* of the separation */
  Kronecker *products;
  Kronecker restriction, prolongation; /* from the finer level, and back to it */
  SharedGrid sources, targets;
} Level;

struct SeparatedSum {
  const Mesh *mesh;
  Separation *separation;
  Level *levels; /* the first is the mesh */
  int count;
  double *scratch;
};

/* Ties are broken by the coefficients, so that the order does not depend on the C library. */
static int compare_smoothness(const void *first, const void *second) {
  const SeparatedTerm *const a = first, *const b = second;
  if (a->smoothness != b->smoothness) return a->smoothness < b->smoothness ? -1 : 1;
  return (a->coefficient > b->coefficient) - (a->coefficient < b->coefficient);
}

static double count_sources(const Mesh *mesh, const Level *level) {
  double count = 1;
  for (int a = 0; a < mesh->dimension; a++) count *= level->along[a].sources;
  return count;
}

static void try_level(SeparatedSum *sum, int term) {
  const Mesh *const mesh = sum->mesh;
  const Level *const finer = &sum->levels[sum->count - 1];
  Level level = {.terms = {term, 0}};
  for (int a = 0; a < mesh->dimension; a++)
    level.along[a] = axis_level_coarsen(&finer->along[a], sum->separation->terms[term].smoothness);
  if (count_sources(mesh, &level) <= WORTHWHILE_SIZE * count_sources(mesh, finer))
    sum->levels[sum->count++] = level;
  else
    for (int a = 0; a < mesh->dimension; a++) axis_level_destroy(&level.along[a]);
}

SeparatedSum *separated_create(const Mesh *mesh, const Kernels *kernels, Separation *separation) {
  SeparatedSum *const sum = allocate(1, sizeof *sum);
  *sum = (SeparatedSum){mesh, separation, allocate(separation->count + 1, sizeof(Level)), 1, NULL};
  qsort(separation->terms, separation->count, sizeof(SeparatedTerm), compare_smoothness);
  for (int a = 0; a < mesh->dimension; a++)
    sum->levels->along[a] = axis_level_create(mesh, kernels, a);
  for (int t = 0; t < separation->count; t++) {
    const SeparatedTerm *const term = &separation->terms[t];
    if (term->smoothness > (t ? term[-1].smoothness : 0)) try_level(sum, t);
    sum->levels[sum->count - 1].terms.count++;
  }
  return sum;
}

int separated_terms(const SeparatedSum *sum) {
  return sum->separation->count;
}

/* A rank holds four arrays of each level. Its halo is taken to be the widest band. */
Workload separated_workload(const SeparatedSum *sum) {
  const Mesh *const mesh = sum->mesh;
  Workload load = {0};
  for (const Level *level = sum->levels; level < sum->levels + sum->count; level++) {
    double size = count_sources(mesh, level), with_halo = 1;
    load.bytes += 3 * sizeof(double) * size / mesh_rank_count(mesh);
    load.products += mesh->dimension * TILE_ROWS * size;
    for (int a = mesh->dimension - 1; a >= 0; a--) {
      const AxisLevel *const along = &level->along[a];
      const int ranks = mesh->axis[a].ranks;
      double widest = 0;
      size *= (double)along->targets / along->sources;
      for (int t = level->terms.first; t < range_end(level->terms); t++) {
        const double band = axis_level_bandwidth(along, &sum->separation->terms[t].factor[a]);
        load.products += band * size;
        load.bytes += sizeof(double) * band * along->targets / ranks;
        widest = fmax(widest, band);
      }
      with_halo *= fmin(along->sources, (double)along->sources / ranks + widest);
    }
    load.bytes += sizeof(double) * with_halo;
  }
  load.products /= REUSE_SPEED_UP;
  return load;
}

static void share_out(const Mesh *mesh, const int place[], bool is_mesh, Level *level) {
  level->sources = shared_grid_of(mesh->dimension, block_of_mesh(mesh, ALL_NODES));
  level->targets = shared_grid_of(mesh->dimension, block_of_mesh(mesh, DISTINCT_POSITIONS));
  for (int a = 0; !is_mesh && a < mesh->dimension; a++) {
    const int ranks = mesh->axis[a].ranks;
    level->sources.own.along[a] = range_share(level->along[a].sources, ranks, place[a]);
    level->targets.own.along[a] = range_share(level->along[a].targets, ranks, place[a]);
  }
}

static void join_levels(const Mesh *mesh, Level *finer, Level *level) {
  for (int a = 0; a < mesh->dimension; a++) {
    level->restriction.along[a] =
        axis_level_restriction(&finer->along[a], &level->along[a], level->sources.own.along[a]);
    level->prolongation.along[a] =
        axis_level_prolongation(&finer->along[a], &level->along[a], finer->targets.own.along[a]);
    shared_grid_need(&finer->sources, a, &level->restriction.along[a]);
    shared_grid_need(&level->targets, a, &level->prolongation.along[a]);
  }
}

static void integrate_terms(const SeparatedSum *sum, Level *level) {
  SetUpMonitor *const monitor = set_up_monitor(sum->mesh->comm);
  level->products = allocate(level->terms.count, sizeof(Kronecker));
  for (int n = 0; n < level->terms.count; n++) {
    const int t = level->terms.first + n;
    if (!set_up_continues(monitor, "integrating W", (double)t / sum->separation->count)) return;
    const SeparatedTerm *const term = &sum->separation->terms[t];
    for (int a = 0; a < sum->mesh->dimension; a++) {
      AxisMatrix *const matrix = &level->products[n].along[a];
      *matrix = axis_level_convolution(&level->along[a], &term->factor[a],
                                       a ? 1 : term->coefficient, level->targets.own.along[a]);
      shared_grid_need(&level->sources, a, matrix);
    }
  }
}

static size_t scratch_size(const SeparatedSum *sum) {
  size_t size = 0;
  for (const Level *level = sum->levels; level < sum->levels + sum->count; level++) {
    const Level *const finer = level - (level > sum->levels);
    const Block *const pairs[3][2] = {{&level->sources.needed, &level->targets.own},
                                      {&finer->sources.needed, &level->sources.own},
                                      {&level->targets.needed, &finer->targets.own}};
    for (int n = 0; n < LENGTH(pairs); n++)
      size = PetscMax(size, kronecker_scratch_size(sum->mesh->dimension, pairs[n][0], pairs[n][1]));
  }
  return size;
}

PetscErrorCode separated_set_up(SeparatedSum *sum) {
  const Mesh *const mesh = sum->mesh;
  int place[MAX_AXES];
  PetscCall(mesh_rank_place(mesh, place));
  for (int n = 0; n < sum->count; n++) {
    share_out(mesh, place, n == 0, &sum->levels[n]);
    if (n) join_levels(mesh, &sum->levels[n - 1], &sum->levels[n]);
    integrate_terms(sum, &sum->levels[n]);
  }
  PetscCall(set_up_conclude(mesh->comm));
  for (int n = 0; n < sum->count; n++) {
    PetscCall(shared_grid_connect(mesh->comm, &sum->levels[n].sources));
    PetscCall(shared_grid_connect(mesh->comm, &sum->levels[n].targets));
  }
  sum->scratch = allocate(scratch_size(sum), sizeof(double));
  return PETSC_SUCCESS;
}

PetscErrorCode separated_destroy(SeparatedSum *sum) {
  if (!sum) return PETSC_SUCCESS;
  for (Level *level = sum->levels; level < sum->levels + sum->count; level++) {
    for (int a = 0; a < MAX_AXES; a++) axis_level_destroy(&level->along[a]);
    for (int n = 0; level->products && n < level->terms.count; n++)
      kronecker_destroy(&level->products[n]);
    free(level->products);
    kronecker_destroy(&level->restriction);
    kronecker_destroy(&level->prolongation);
    PetscCall(shared_grid_destroy(&level->sources));
    PetscCall(shared_grid_destroy(&level->targets));
  }
  separation_destroy(sum->separation);
  free(sum->levels);
  free(sum->scratch);
  free(sum);
  return PETSC_SUCCESS;
}

static void add_products(const SeparatedSum *sum, int count, const Kronecker products[],
                         const SharedGrid *from, const SharedGrid *to) {
  kronecker_add(sum->mesh, count, products, &from->needed, from->needed_values, to->own_values,
                sum->scratch);
}

/* The terms run between the way down and the way up, without communication, so that the ranks need
 * to be balanced only over all levels together. */
PetscErrorCode separated_add(const SeparatedSum *sum, const double *density, double *potential) {
  const Level *const finest = sum->levels, *const coarsest = finest + sum->count - 1;
  const FieldView nodes = field_view(sum->mesh, ALL_NODES);
  const FieldView positions = field_view(sum->mesh, DISTINCT_POSITIONS);
  block_read_field(sum->mesh, &nodes, density, finest->sources.own_values);
  PetscCall(shared_grid_fetch(&finest->sources));
  for (const Level *level = finest + 1; level <= coarsest; level++) {
    shared_grid_clear(&level->sources);
    add_products(sum, 1, &level->restriction, &level[-1].sources, &level->sources);
    PetscCall(shared_grid_fetch(&level->sources));
  }
  for (const Level *level = finest; level <= coarsest; level++) {
    shared_grid_clear(&level->targets);
    add_products(sum, level->terms.count, level->products, &level->sources, &level->targets);
  }
  for (const Level *level = coarsest; level > finest; level--) {
    PetscCall(shared_grid_fetch(&level->targets));
    add_products(sum, 1, &level->prolongation, &level->targets, &level[-1].targets);
  }
  block_write_field(sum->mesh, &positions, finest->targets.own_values, true, potential);
  return PETSC_SUCCESS;
}
