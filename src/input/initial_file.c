#include "input/initial_file.h"

#include "base/file.h"
#include "base/memory.h"
#include "dg/initial.h"
#include "dg/remap.h"
#include "hdf/field.h"
#include "input/table.h"

#include <unistd.h>

/* A 1D table may be a row or a column. */
static bool check_table_shape(const Mesh *mesh, const char *path, size_t rows, size_t columns,
                              Message *why) {
  const size_t nx = mesh->axis[0].cells, ny = mesh->axis[1].cells;
  const bool is_transposed = rows == nx && columns == ny;
  if ((rows == ny && columns == nx) || (is_transposed && ny == 1)) return true;
  const char *cure = "Set -cells to match, and remove any row or column of labels or coordinates.";
  if (is_transposed) cure = "Transpose the table.";
  if (ny == 1 && columns == 2 && rows == nx)
    cure = "Keep one column of densities, with decimal points and not decimal commas.";
  return REFUSE(why,
                "%s has %zu rows of %zu values, but the mesh needs %zu row%s (y) of %zu cell "
                "averages (x). %s",
                path, rows, columns, ny, ny == 1 ? "" : "s", nx, cure);
}

/* `averages` starts at this rank's first cell. */
static void fill_cells(const Mesh *mesh, const char *path, const double *averages, size_t pitch,
                       double *field, Message *why) {
  for (int n = 0; n < mesh_owned_cells(mesh) && !why->text[0]; n++) {
    const Cell cell = mesh_cell(mesh, n);
    const double average = averages[cell.local[1] * pitch + cell.local[0]];
    if (!(isfinite(average) && average >= 0))
      message_set(why, "%s gives the cell at %s the density %g, which is %s. Correct the table.",
                  path, cell_place(mesh, &cell).text, average,
                  average < 0 ? "negative" : "not finite");
    double values[MAX_CELL_NODES];
    for (int p = 0; p < mesh->layout.cell_nodes; p++) values[p] = average;
    cell_write(mesh, &cell, values, field);
  }
}

static PetscErrorCode read_text_table(const Mesh *mesh, const char *path, double *field) {
  const size_t nx = mesh->axis[0].cells;
  Text bytes = {0};
  Table table = {0};
  Message why = {0};
  if (read_file_together(mesh->comm, path, MAX_TABLE_BYTES, &bytes, &why) &&
      table_parse(path, &bytes, &table, &why) &&
      check_table_shape(mesh, path, table.rows, table.columns, &why))
    fill_cells(mesh, path, table.values + mesh->axis[1].first * nx + mesh->axis[0].first, nx, field,
               &why);
  text_destroy(&bytes);
  free(table.values);
  return fail_together(mesh->comm, BAD_INPUT, &why);
}

static void read_hdf_table(HdfFile *file, const char *name, const Mesh *mesh, double *field) {
  Block block = hdf_shape(file, name);
  const bool is_matrix = block.rank == 2;
  if (file->why.text[0] || !check_table_shape(mesh, file->path, is_matrix ? block.whole[0] : 1,
                                              block.whole[is_matrix], &file->why))
    return;
  const int along_x = is_matrix && (mesh->axis[1].cells > 1 || block.whole[0] == 1);
  for (int a = 0; a < block.rank; a++) {
    block.start[a ? 1 - along_x : along_x] = mesh->axis[a].first;
    block.count[a ? 1 - along_x : along_x] = mesh->layout.cells[a];
  }
  double *const averages = allocate(block_size(&block), sizeof(double));
  hdf_read_array(file, name, H5T_NATIVE_DOUBLE, &block, averages);
  fill_cells(mesh, file->path, averages, mesh->layout.cells[0], field, &file->why);
  free(averages);
}

static void read_foreign_axis(HdfFile *file, const Mesh *mesh, int a, int degree,
                              ForeignMesh *foreign) {
  const bool exists = a < mesh->dimension;
  size_t count = 2;
  double *const x = exists ? hdf_read_list(file, a ? "y" : "x", H5T_NATIVE_DOUBLE, &count)
                           : allocate(count, sizeof(double));
  if (!exists) x[1] = 1;
  const int cells = exists ? (int)(count / (degree + 1)) : 1;
  for (int i = 1; i <= cells; i++) x[i] = x[i < cells ? (size_t)i * (degree + 1) : count - 1];
  foreign->cells[a] = cells;
  foreign->degree[a] = exists ? degree : 0;
  foreign->faces[a] = x;
  const Axis *const axis = &mesh->axis[a];
  const double overhang = fmax(axis->faces[0] - x[0], x[cells] - axis->faces[axis->cells]);
  if (!file->why.text[0] && overhang > 1e-13 * axis->length)
    message_set(&file->why,
                "%s covers [%g, %g] along %c, so mass would be lost outside -domain. Widen that.",
                file->path, x[0], x[cells], "xy"[a]);
}

static void project_snapshot(HdfFile *file, const char *name, const Limiter *limiter,
                             const ForeignMesh *foreign, double *field) {
  const Mesh *const mesh = limiter->mesh;
  const CellRange range = remap_needed_cells(mesh, foreign);
  Block block = {.rank = mesh->dimension};
  for (int a = 0; a < mesh->dimension && a < MAX_AXES; a++) {
    const hsize_t nodes = foreign->degree[a] + 1;
    block_set_axis(&block, a, nodes * foreign->cells[a], nodes * range.first[a],
                   nodes * range.count[a]);
  }
  double *const values = allocate(block_size(&block), sizeof(double));
  hdf_read_array(file, name, H5T_NATIVE_DOUBLE, &block, values);
  for (size_t n = 0; n < block_size(&block) && !file->why.text[0]; n++)
    if (!isfinite(values[n]) || values[n] > limiter->upper ||
        (values[n] < 0 && limiter->kind != LIMITER_NONE))
      message_set(&file->why,
                  "%s holds the density %g, which is negative, not finite or above -upper_bound. "
                  "Start from another file.",
                  file->path, values[n]);
  remap(mesh, foreign, values, field);
  free(values);
}

static void read_snapshot(HdfFile *file, const char *name, const Limiter *limiter, double *field) {
  const Mesh *const mesh = limiter->mesh;
  int degree = 0;
  check_format_version(file);
  hdf_read_attribute(file, "/", "degree", H5T_NATIVE_INT, &degree);
  const int dimension = hdf_shape(file, name).rank;
  if (file->why.text[0]) return;
  if (dimension != mesh->dimension || degree < 1 || degree > MAX_DEGREE) {
    message_set(&file->why,
                "%s is %dD of degree %d, which does not suit a %dD -domain. Use another.",
                file->path, dimension, degree, mesh->dimension);
    return;
  }
  ForeignMesh foreign;
  for (int a = 0; a < MAX_AXES; a++) read_foreign_axis(file, mesh, a, degree, &foreign);
  if (!file->why.text[0]) project_snapshot(file, name, limiter, &foreign, field);
  for (int a = 0; a < MAX_AXES; a++) free(foreign.faces[a]);
}

/* The dataset asked for, or that of the species, or rho, or the only one. */
static void choose_dataset(HdfFile *file, const char *asked, const char *species, char name[],
                           size_t size) {
  H5G_info_t root = {0};
  snprintf(name, size, "%s", asked ? asked : hdf_has(file, species) ? species : "rho");
  if (file->why.text[0] || hdf_has(file, name)) return;
  if (!asked && H5Gget_info(file->id, &root) >= 0 && root.nlinks == 1)
    H5Lget_name_by_idx(file->id, ".", H5_INDEX_NAME, H5_ITER_INC, 0, name, size, H5P_DEFAULT);
  else
    message_set(&file->why, "%s has no dataset %s. Name the right one, as in %s:/density.",
                file->path, asked ? asked : species, file->path);
}

static PetscErrorCode read_hdf(const Limiter *limiter, const char *path, const char *asked,
                               const char *species, double *field) {
  char name[1024];
  HdfFile file = hdf_open(limiter->mesh->comm, path);
  choose_dataset(&file, asked, species, name, sizeof name);
  const bool is_snapshot = H5Aexists(file.id, "format_version") > 0;
  if (is_snapshot)
    read_snapshot(&file, name, limiter, field);
  else
    read_hdf_table(&file, name, limiter->mesh, field);
  PetscCall(hdf_close(&file));
  return is_snapshot ? initial_hold_in_bounds(limiter, field) : PETSC_SUCCESS;
}

PetscErrorCode initial_from_file(const Limiter *limiter, const char *path, const char *species,
                                 double *field) {
  const char *const colon = access(path, F_OK) ? strrchr(path, ':') : NULL;
  int is_hdf = is_first_rank(limiter->mesh->comm) && (colon || hdf_is_file(path));
  PetscCallMPI(MPI_Bcast(&is_hdf, 1, MPI_INT, 0, limiter->mesh->comm));
  if (!is_hdf) return read_text_table(limiter->mesh, path, field);
  char *const file = colon ? copy_substring(path, colon - path) : copy_string(path);
  const PetscErrorCode code = read_hdf(limiter, file, colon ? colon + 1 : NULL, species, field);
  free(file);
  return code;
}
