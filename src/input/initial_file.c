#include "input/initial_file.h"

#include "base/file.h"
#include "base/memory.h"
#include "base/set_up.h"
#include "base/warning.h"
#include "dg/initial.h"
#include "dg/remap.h"
#include "hdf/field.h"
#include "input/dataset.h"
#include "input/profile.h"
#include "input/table.h"

/* In 1D the averages may be a row or a column. In 3D the layers of a table may follow each other.
 */
static bool has_shape_of_cells(const Mesh *mesh, size_t layers, size_t rows, size_t columns) {
  const size_t nx = mesh->axis[0].cells, ny = mesh->axis[1].cells, nz = mesh->axis[2].cells;
  if (layers && layers != nz) return false;
  return (rows == ny * nz && columns == nx) ||
         (!layers && ny * nz == 1 && rows == nx && columns == 1);
}

static bool has_shape_of_profile(const Mesh *mesh, size_t rows, size_t columns) {
  const size_t entries = (size_t)mesh->dimension + 1, least = (size_t)1 << mesh->dimension;
  return (columns == entries && rows >= least) || (rows == entries && columns > MAX_AXES);
}

static void explain_shape(const Mesh *mesh, const char *path, const Table *table, Message *why) {
  const size_t nx = mesh->axis[0].cells, ny = mesh->axis[1].cells;
  if (table->heading_line &&
      has_shape_of_cells(mesh, table->layers, table->rows + 1, table->columns)) {
    message_set(why,
                "%s:%d: this line is no number and was taken for a heading, so one row is missing. "
                "Correct the line, or add a row.",
                path, table->heading_line);
    return;
  }
  if (mesh->dimension == 3 || table->layers) {
    const size_t layers = table->layers ? table->layers : 1;
    message_set(why,
                "%s has the shape (%zu, %zu, %zu), but the mesh needs cell averages of the shape "
                "(nz, ny, nx) = (%d, %zu, %zu), or a column for each coordinate and one for the "
                "density. Set -cells to match.",
                path, layers, table->rows / layers, table->columns, mesh->axis[2].cells, ny, nx);
    return;
  }
  const bool is_transposed = table->rows == nx && table->columns == ny;
  message_set(why,
              "%s has %zu rows of %zu values, but the mesh needs %zu row%s (y) of %zu cell "
              "averages (x), or the columns %s and the density. %s",
              path, table->rows, table->columns, ny, ny == 1 ? "" : "s", nx,
              mesh->dimension == 1 ? "x" : "x, y",
              is_transposed ? "Transpose the table."
                            : "Set -cells to match, and remove any row or column of labels.");
}

/* A table that fails as a profile may have been meant as cell averages. */
static void add_other_reading(const Mesh *mesh, const Table *table, Message *why) {
  const size_t nx = mesh->axis[0].cells, ny = mesh->axis[1].cells;
  if (mesh->dimension == 1 && table->rows == nx)
    message_set(
        why, "%s If it is one column of cell averages, use decimal points and not decimal commas.",
        why->text);
  else if (mesh->dimension > 1 && table->rows == nx && table->columns == ny)
    message_set(why, "%s If it holds cell averages: Transpose the table.", why->text);
}

/* `averages` starts at this rank's first cell, within an array with so many cells along x and y. */
static void fill_cells(const Limiter *limiter, const char *path, const double *averages,
                       const int extent[2], double *field, Message *why) {
  const Mesh *const mesh = limiter->mesh;
  for (int n = 0; n < mesh_owned_cells(mesh) && !why->text[0]; n++) {
    const Cell cell = mesh_cell(mesh, n);
    const double average =
        averages[((size_t)cell.local[2] * extent[1] + cell.local[1]) * extent[0] + cell.local[0]];
    if (!(isfinite(average) && (average >= 0 || limiter->is_of_field)))
      message_set(why, "%s gives the cell at %s the density %g, which is %s. Correct the table.",
                  path, cell_place(mesh, &cell).text, average,
                  average < 0 ? "negative" : "not finite");
    double values[MAX_CELL_NODES];
    for (int p = 0; p < mesh->layout.cell_nodes; p++) values[p] = average;
    cell_write(mesh, &cell, values, field);
  }
}

static void use_table(const Limiter *limiter, const char *path, const Table *table, double *field,
                      Message *why) {
  const Mesh *const mesh = limiter->mesh;
  const Axis *const axis = mesh->axis;
  const size_t first =
      ((size_t)axis[2].first * axis[1].cells + axis[1].first) * axis[0].cells + axis[0].first;
  Grid grid;
  if (has_shape_of_cells(mesh, table->layers, table->rows, table->columns))
    fill_cells(limiter, path, table->values + first, (int[]){axis[0].cells, axis[1].cells}, field,
               why);
  else if (table->layers || !has_shape_of_profile(mesh, table->rows, table->columns))
    explain_shape(mesh, path, table, why);
  else if (!table_to_grid(path, table, &grid, why) ||
           !profile_project(mesh, path, grid, field, why))
    add_other_reading(mesh, table, why);
}

static PetscErrorCode read_table(const Limiter *limiter, const char *path, double *field) {
  const Mesh *const mesh = limiter->mesh;
  Text bytes = {0};
  Table table = {0};
  Message why = {0};
  if (read_file_together(mesh->comm, path, MAX_TABLE_BYTES, &bytes, &why) &&
      table_parse(path, &bytes, &table, &why))
    use_table(limiter, path, &table, field, &why);
  text_destroy(&bytes);
  free(table.values);
  return fail_together(mesh->comm, BAD_INPUT, &why);
}

static void read_averages(HdfFile *file, const char *name, const Limiter *limiter, double *field) {
  const Mesh *const mesh = limiter->mesh;
  Block block = hdf_shape(file, name);
  const bool is_column = block.rank == 2 && mesh->axis[1].cells == 1 && block.whole[0] > 1;
  for (int a = 0; a < block.rank; a++) {
    const int slot = is_column ? a : file_axis(block.rank, a);
    block.start[slot] = mesh->axis[a].first;
    block.count[slot] = mesh->layout.cells[a];
  }
  double *const averages = allocate(block_size(&block), sizeof(double));
  hdf_read_array(file, name, H5T_NATIVE_DOUBLE, &block, averages);
  fill_cells(limiter, file->path, averages, mesh->layout.cells, field, &file->why);
  free(averages);
}

/* Averages belong to their cells whatever their positions say, so a disagreement draws a warning.
 */
static void compare_positions(const HdfFile *file, const char *name, const Mesh *mesh) {
  HdfFile trial = *file;
  Grid grid = {0};
  dataset_read_grid(&trial, name, &grid);
  bool agrees = true;
  for (int a = 0; a < grid.dimension; a++)
    for (size_t i = 0; i < grid.count[a] && i < (size_t)mesh->axis[a].cells; i++)
      agrees &= grid.position[a][i] > mesh->axis[a].faces[i] &&
                grid.position[a][i] < mesh->axis[a].faces[i + 1];
  if (!agrees)
    issue_warning(mesh->comm,
                  "%s has the shape of -cells and was read as cell averages, but its positions do "
                  "not lie inside the cells. To have them used, choose other -cells, or give the "
                  "file as -table_f with -initial f(x).",
                  file->path);
  grid_destroy(&grid);
}

static void read_dataset(HdfFile *file, const char *name, const Limiter *limiter, double *field) {
  const Mesh *const mesh = limiter->mesh;
  const Block block = hdf_shape(file, name);
  const Table shape = {.rows = block.rank == 3   ? block.whole[0] * block.whole[1]
                               : block.rank == 2 ? block.whole[0]
                                                 : 1,
                       .columns = block.whole[max_int(0, block.rank - 1)],
                       .layers = block.rank == 3 ? block.whole[0] : 0};
  const bool has_all_axes = block.rank == 3 || mesh->axis[2].cells == 1;
  const bool has_positions = dataset_has_positions(file, name);
  Grid grid = {0};
  if (file->why.text[0]) return;
  if (has_all_axes && has_shape_of_cells(mesh, shape.layers, shape.rows, shape.columns)) {
    if (has_positions && is_first_rank(mesh->comm)) compare_positions(file, name, mesh);
    read_averages(file, name, limiter, field);
  } else if (has_positions ||
             (!shape.layers && has_shape_of_profile(mesh, shape.rows, shape.columns))) {
    dataset_read_grid(file, name, &grid);
    if (!file->why.text[0]) profile_project(mesh, file->path, grid, field, &file->why);
  } else {
    explain_shape(mesh, file->path, &shape, &file->why);
  }
}

static void read_foreign_axis(HdfFile *file, const Mesh *mesh, int a, int degree,
                              ForeignMesh *foreign) {
  const bool exists = a < mesh->dimension;
  size_t count = 2;
  double *const x = exists
                        ? hdf_read_list(file, (char[]){AXIS_NAMES[a], 0}, H5T_NATIVE_DOUBLE, &count)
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
                file->path, x[0], x[cells], AXIS_NAMES[a]);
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
  static const char *const GEOMETRIES[] = {
      [0] = "without -radial", [2] = "with -radial 2", [3] = "with -radial 3"};
  int degree = 0, radial = 0;
  check_format_version(file);
  if (H5Aexists(file->id, "radial") > 0)
    hdf_read_attribute(file, "/", "radial", H5T_NATIVE_INT, &radial);
  hdf_read_attribute(file, "/", "degree", H5T_NATIVE_INT, &degree);
  const int dimension = hdf_shape(file, name).rank;
  if (file->why.text[0]) return;
  if (radial != mesh->radial) {
    message_set(&file->why,
                "%s comes from a run %s, and this one is %s, so its density would get another "
                "mass. To use the profile all the same, save its positions and values as a table.",
                file->path, GEOMETRIES[radial == 2 || radial == 3 ? radial : 0],
                GEOMETRIES[mesh->radial]);
    return;
  }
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

static PetscErrorCode read_hdf(const Limiter *limiter, const char *path, const char *asked,
                               const char *species, double *field) {
  HdfFile file = hdf_open(limiter->mesh->comm, path);
  const DatasetName name = dataset_choose(&file, asked, species);
  const bool is_snapshot = H5Aexists(file.id, "format_version") > 0;
  if (is_snapshot)
    read_snapshot(&file, name.text, limiter, field);
  else
    read_dataset(&file, name.text, limiter, field);
  PetscCall(hdf_close(&file));
  return is_snapshot ? initial_hold_in_bounds(limiter, field) : PETSC_SUCCESS;
}

PetscErrorCode initial_from_file(const Limiter *limiter, const char *path, const char *species,
                                 double *field) {
  const char *asked;
  char *const file = dataset_split_path(limiter->mesh->comm, path, &asked);
  const PetscErrorCode code =
      file ? read_hdf(limiter, file, asked, species, field) : read_table(limiter, path, field);
  free(file);
  return code ? code : set_up_conclude(limiter->mesh->comm);
}
