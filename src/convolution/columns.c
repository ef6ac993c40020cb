#include "convolution/columns.h"

#include "base/memory.h"

KernelColumns columns_create(const Mesh *mesh, const Kernels *kernels, int index) {
  KernelColumns columns = {mesh, kernels, index,
                           .program =
                               program_create(kernels->pool, 1, &kernels->distinct[index].formula)};
  if (mesh->radial)
    columns.sphere = sphere_kernel_create(mesh, kernels, index);
  else
    columns.cubature = kernel_cubature(mesh, kernels, index);
  if (columns.cubature && mesh->dimension == 1)
    columns.origin =
        origin_moments_create(columns.cubature, &mesh->axis[0].basis, mesh->axis[0].length);
  return columns;
}

void columns_destroy(KernelColumns *columns) {
  program_destroy(columns->program);
  if (columns->cubature) cubature_destroy(columns->cubature);
  free(columns->origin);
  sphere_kernel_destroy(columns->sphere);
}

static void integrate_columns(const KernelColumns *columns, const Cell *source, int count,
                              const double *const position[], double *entries) {
  const Mesh *const mesh = columns->mesh;
  for (int row = 0; row < count; row++) {
    Box box = {{0}, {1, 1, 1}};
    double moments[MAX_CELL_NODES];
    for (int a = 0; a < mesh->dimension; a++) {
      /* The image that is nearest has the singularity at the origin. */
      const double length = mesh->axis[a].length;
      box.lower[a] = source->lower[a] - position[a][row];
      box.upper[a] = source->upper[a] - position[a][row];
      const double turns = round((box.lower[a] + box.upper[a]) / (2 * length));
      if (!columns->kernels->nearest_image[a]) continue;
      box.lower[a] -= turns * length;
      box.upper[a] -= turns * length;
    }
    if (columns->origin && box.lower[0] <= 0 && box.upper[0] >= 0)
      origin_moments(columns->origin, box.lower[0], box.upper[0], moments);
    else
      cubature_moments(columns->cubature, &box, moments);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) entries[(size_t)p * count + row] = moments[p];
  }
}

static void sample_columns(const KernelColumns *columns, const Cell *source, int count,
                           const double *const position[], double *entries) {
  const Mesh *const mesh = columns->mesh;
  double *const gaps = allocate((size_t)MAX_AXES * count, sizeof(double));
  for (int p = 0; p < mesh->layout.cell_nodes; p++, entries += count) {
    double node[MAX_AXES];
    cell_position(mesh, source, p, node);
    for (int a = 0; a < mesh->dimension; a++)
      for (int row = 0; row < count; row++) gaps[a * count + row] = position[a][row] - node[a];
    program_run(columns->program, count,
                (const double *[VAR_COUNT]){gaps, gaps + count, gaps + (size_t)2 * count},
                &entries);
    for (int row = 0; row < count; row++)
      entries[row] *= source->volume * mesh->metrics.node_weight[p];
  }
  free(gaps);
}

void columns_fill(const KernelColumns *columns, const Cell *source, int count,
                  const double *const position[MAX_AXES], double *entries, Message *why) {
  if (columns->sphere)
    sphere_kernel_columns(columns->sphere, source, count, position[0], entries);
  else if (columns->kernels->rule == RULE_EXACT)
    integrate_columns(columns, source, count, position, entries);
  else
    sample_columns(columns, source, count, position, entries);
  kernel_check_values(columns->kernels, columns->index,
                      (size_t)count * columns->mesh->layout.cell_nodes, entries, why);
}
