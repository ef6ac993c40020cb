#include "output/snapshot.h"

#include "base/memory.h"

#include <dgflow/dgflow.h>
#include <hdf5_hl.h>

enum { METADATA_BYTES = 32768 };
static const char *const POSITIONS[MAX_AXES] = {"x", "y", "z"};
static const char *const WEIGHTS[MAX_AXES] = {"weight_x", "weight_y", "weight_z"};

ArrayName xi_name(const Settings *settings, int species) {
  ArrayName name = {"xi"};
  if (settings->is_system)
    snprintf(name.text, sizeof name.text, "xi_%s", settings->model.species[species].name);
  return name;
}

static void write_axis(HdfFile *file, const Mesh *mesh, int a) {
  const Axis *const axis = &mesh->axis[a];
  const Block block = owned_nodes_along(mesh, a);
  double *const positions = allocate(2 * block.count[0], sizeof(double));
  double *const weights = positions + block.count[0];
  for (size_t n = 0; n < block.count[0]; n++) {
    const int cell = axis->first + (int)(n / axis->basis.count),
              node = (int)(n % axis->basis.count);
    positions[n] = axis_node(axis, cell, node);
    weights[n] = axis_width(axis, cell) * axis->basis.weight[node];
    if (!mesh->radial) continue;
    const Cell shell = mesh_cell(mesh, cell - axis->first);
    weights[n] = shell.volume * cell_share(mesh, &shell, node);
  }
  hdf_write_array(file, POSITIONS[a], H5T_NATIVE_DOUBLE, &block, positions);
  hdf_write_array(file, WEIGHTS[a], H5T_NATIVE_DOUBLE, &block, weights);
  free(positions);
}

/* One attribute per option, a number where the value is one, and all of them as a file. */
static void write_options(HdfFile *file, const OptionList *options, const Text *text) {
  hdf_write_label(file, "options", text_string(text));
  EACH_OPTION (option, options) {
    if (!option->info || (option->info->flags & UNRECORDED)) continue;
    char *end;
    const double real = strtod(option->value, &end);
    const int64_t whole = fabs(real) < 1e15 ? (int64_t)real : 0;
    if (*end || (option->info->flags & IS_PATH) || !isfinite(real))
      hdf_write_label(file, option->key, option->value);
    else if (!option->value[strspn(option->value, "0123456789")] && (double)whole == real)
      hdf_write_attribute(file, "/", option->key, H5T_NATIVE_INT64, &whole);
    else
      hdf_write_attribute(file, "/", option->key, H5T_NATIVE_DOUBLE, &real);
  }
}

PetscErrorCode snapshot_begin(const Snapshot *snapshot, const char *path, int more_states,
                              size_t more_bytes, HdfFile *file) {
  const Mesh *const mesh = snapshot->mesh;
  const Settings *const settings = snapshot->settings;
  const Block block = owned_nodes(mesh);
  Text options = {0};
  options_write(&settings->resolved, &options);
  const double values = (double)mesh_node_count(mesh) * (settings->model.count * (2 + more_states) +
                                                         settings->model.field_count) +
                        2.0 * (double)(block.whole[0] + block.whole[1] + block.whole[2]);
  const double bytes = 8 * values + (double)(more_bytes + 8 * options.length + METADATA_BYTES);
  const PetscErrorCode code = hdf_create(mesh->comm, path, bytes, file);
  if (!code) write_options(file, &settings->resolved, &options);
  text_destroy(&options);
  PetscCall(code);
  hdf_write_attribute(file, "/", "format_version", H5T_NATIVE_INT, &(int){FORMAT_VERSION});
  hdf_write_attribute(file, "/", "time", H5T_NATIVE_DOUBLE, &snapshot->time);
  hdf_write_label(file, "dgflow_version", DGFLOW_VERSION);
  for (int a = 0; a < mesh->dimension && a < MAX_AXES; a++) write_axis(file, mesh, a);
  for (int a = 0; a < settings->model.count; a++) {
    const size_t at = a * mesh->layout.size;
    field_write(file, settings->model.species[a].name, mesh, snapshot->state + at);
    field_write(file, xi_name(settings, a).text, mesh, snapshot->xi + at);
  }
  for (int a = settings->model.count; a < model_components(&settings->model); a++)
    field_write(file, model_name(&settings->model, a), mesh,
                snapshot->state + a * mesh->layout.size);
  return PETSC_SUCCESS;
}

PetscErrorCode snapshot_write_mesh(const Mesh *mesh, const char *path) {
  const Block block = owned_nodes(mesh);
  double bytes = METADATA_BYTES;
  for (int slot = 0; slot < block.rank; slot++)
    bytes += 2.0 * sizeof(double) * (double)block.whole[slot];
  HdfFile file;
  PetscCall(hdf_create(mesh->comm, path, bytes, &file));
  hdf_write_attribute(&file, "/", "format_version", H5T_NATIVE_INT, &(int){FORMAT_VERSION});
  hdf_write_attribute(&file, "/", "degree", H5T_NATIVE_INT, &mesh->degree);
  if (mesh->radial) hdf_write_attribute(&file, "/", "radial", H5T_NATIVE_INT, &mesh->radial);
  for (int a = 0; a < mesh->dimension && a < MAX_AXES; a++) write_axis(&file, mesh, a);
  return hdf_commit(&file);
}

static void attach(HdfFile *file, const char *name, hid_t scale, int slot) {
  const hid_t array = H5Dopen2(file->id, name, H5P_DEFAULT);
  hdf_checked(file, H5DSattach_scale(array, scale, slot));
  H5Dclose(array);
}

PetscErrorCode snapshot_write(const Snapshot *snapshot, const char *path) {
  const Settings *const settings = snapshot->settings;
  const int dimension = snapshot->mesh->dimension;
  HdfFile file;
  PetscCall(snapshot_begin(snapshot, path, 0, 0, &file));
  for (int axis = 0; axis < dimension && axis < MAX_AXES; axis++) {
    const hid_t scale = H5Dopen2(file.id, POSITIONS[axis], H5P_DEFAULT);
    hdf_checked(&file, H5DSset_scale(scale, POSITIONS[axis]));
    attach(&file, WEIGHTS[axis], scale, 0);
    for (int a = 0; a < settings->model.count; a++) {
      attach(&file, settings->model.species[a].name, scale, file_axis(dimension, axis));
      attach(&file, xi_name(settings, a).text, scale, file_axis(dimension, axis));
    }
    for (int n = 0; n < settings->model.field_count; n++)
      attach(&file, settings->model.fields[n].name, scale, file_axis(dimension, axis));
    H5Dclose(scale);
  }
  return hdf_commit(&file);
}

void snapshot_verify(HdfFile *file, const Mesh *mesh, const Settings *settings) {
  for (int a = 0; a < mesh->dimension && a < MAX_AXES; a++) {
    array_verify(file, POSITIONS[a], owned_nodes_along(mesh, a));
    array_verify(file, WEIGHTS[a], owned_nodes_along(mesh, a));
  }
  for (int a = 0; a < settings->model.count; a++)
    array_verify(file, xi_name(settings, a).text, owned_nodes(mesh));
}
