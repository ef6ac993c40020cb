#include "convolution/convolution.h"

#include "base/memory.h"

enum { INDEX_BYTES_PER_NODE = 12 * sizeof(PetscInt) }; /* in the two star forests */

/* The species that act on a target through this kernel, as bits. */
static unsigned sources_of(const Kernels *kernels, int index, int target) {
  unsigned sources = 0;
  for (int b = 0; b < kernels->species; b++)
    if (kernels->of_pair[target][b] == index) sources |= 1U << b;
  return sources;
}

/* Targets with the same kernel and the same sources share one convolution, that of the first. */
static bool needs_convolution(const Kernels *kernels, int index, int target) {
  for (int a = 0; a < target; a++)
    if (sources_of(kernels, index, a) == sources_of(kernels, index, target)) return false;
  return sources_of(kernels, index, target) != 0;
}

static PetscErrorCode create_graded(Convolution *convolution) {
  const Kernels *const kernels = &convolution->kernels;
  const double values = (double)mesh_node_count(convolution->mesh) * kernels->species;
  for (int index = 0; index < kernels->count; index++) {
    PetscCall(graded_create(convolution->mesh, kernels, index, &convolution->graded[index]));
    const double products = graded_workload(convolution->graded[index]).products;
    for (int a = 0; a < kernels->species; a++)
      convolution->products += needs_convolution(kernels, index, a) * products / values;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode convolution_create(const Mesh *mesh, Model *model,
                                  const ConvolutionSettings *settings, Convolution *convolution) {
  *convolution = (Convolution){.mesh = mesh, .uses_fft = mesh_is_uniform(mesh) && !mesh->radial};
  if (!model_has_interaction(model)) return PETSC_SUCCESS;
  Message why;
  REQUIRE_INPUT(kernels_create(mesh, model, settings, &convolution->kernels, &why), "%s", why.text);
  if (!convolution->uses_fft) return create_graded(convolution);
  convolution->shape = fft_shape(mesh, &convolution->kernels, settings->fft_ranks);
  return PETSC_SUCCESS;
}

PetscErrorCode convolution_set_up(Convolution *convolution) {
  const Kernels *const kernels = &convolution->kernels;
  if (!kernels->count) return PETSC_SUCCESS;
  PetscLogEvent event;
  PetscCall(PetscLogEventRegister("ConvolutionSetUp", DM_CLASSID, &event));
  PetscCall(PetscLogEventRegister("Convolution", DM_CLASSID, &convolution->event));
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  if (convolution->uses_fft)
    PetscCall(fft_create(convolution->mesh, kernels, &convolution->shape, &convolution->fft));
  else if (kernels->species > 1)
    convolution->fields = mesh_create_fields(convolution->mesh, 2);
  for (int index = 0; !convolution->uses_fft && index < kernels->count; index++)
    PetscCall(graded_set_up(convolution->graded[index]));
  return PetscLogEventEnd(event, 0, 0, 0, 0);
}

PetscErrorCode convolution_destroy(Convolution *convolution) {
  for (int index = 0; index < convolution->kernels.count; index++)
    PetscCall(graded_destroy(convolution->graded[index]));
  free(convolution->fields);
  return fft_destroy(convolution->fft);
}

/* The spectra hold a matrix for half of the wave vectors, and the pencils those of the kernel. */
double convolution_bytes_per_node(int dimension, int degree) {
  return ldexp(2 * pow(degree, dimension) + 24, dimension) + INDEX_BYTES_PER_NODE;
}

static double graded_bytes(const Convolution *convolution) {
  const Kernels *const kernels = &convolution->kernels;
  double bytes =
      kernels->species > 1 ? 2 * sizeof(double) * (double)convolution->mesh->layout.size : 0;
  for (int index = 0; index < kernels->count; index++)
    bytes += graded_workload(convolution->graded[index]).bytes;
  return bytes;
}

double convolution_bytes(const Convolution *convolution) {
  const Mesh *const mesh = convolution->mesh;
  const Kernels *const kernels = &convolution->kernels;
  const double nodes = (double)mesh_owned_cells(mesh) * mesh->layout.cell_nodes;
  if (!kernels->count) return 0;
  if (!convolution->uses_fft) return graded_bytes(convolution);
  const double travelling = nodes * kernels->species * (1 - 1.0 / mesh_rank_count(mesh));
  return fft_bytes(&convolution->shape, kernels) + INDEX_BYTES_PER_NODE * travelling;
}

void convolution_describe(const Convolution *convolution, Text *text) {
  if (convolution->uses_fft) text_append(text, "FFT");
  for (int index = 0; !convolution->uses_fft && index < convolution->kernels.count; index++) {
    if (index) text_append(text, " and ");
    graded_describe(convolution->graded[index], text);
  }
}

static void add_field(size_t size, const double *field, double *sum) {
  for (size_t n = 0; n < size; n++) sum[n] += field[n];
}

static PetscErrorCode add_shared(const Convolution *convolution, int index, unsigned sources,
                                 const double *state, double *potential) {
  const Kernels *const kernels = &convolution->kernels;
  const size_t size = convolution->mesh->layout.size;
  double *const density = convolution->fields, *const result = density + size;
  memset(convolution->fields, 0, 2 * size * sizeof(double));
  for (int b = 0; b < kernels->species; b++)
    if (sources >> b & 1) add_field(size, state + b * size, density);
  PetscCall(graded_add(convolution->graded[index], density, result));
  for (int a = 0; a < kernels->species; a++)
    if (sources_of(kernels, index, a) == sources) add_field(size, result, potential + a * size);
  return PETSC_SUCCESS;
}

static PetscErrorCode add_graded(const Convolution *convolution, const double *state,
                                 double *potential) {
  const Kernels *const kernels = &convolution->kernels;
  if (kernels->species == 1) return graded_add(convolution->graded[0], state, potential);
  for (int index = 0; index < kernels->count; index++)
    for (int a = 0; a < kernels->species; a++)
      if (needs_convolution(kernels, index, a))
        PetscCall(add_shared(convolution, index, sources_of(kernels, index, a), state, potential));
  return PETSC_SUCCESS;
}

PetscErrorCode convolution_add(Convolution *convolution, const double *state, double *potential) {
  PetscCall(PetscLogEventBegin(convolution->event, 0, 0, 0, 0));
  if (convolution->fft)
    PetscCall(fft_add(convolution->fft, state, potential));
  else
    PetscCall(add_graded(convolution, state, potential));
  convolution->evaluations++;
  return PetscLogEventEnd(convolution->event, 0, 0, 0, 0);
}

static const SplitSum *split_of(const Convolution *convolution, int index) {
  return convolution->uses_fft || index == NO_KERNEL ? NULL
                                                     : graded_split(convolution->graded[index]);
}

const char *convolution_split_option(const Convolution *convolution) {
  for (int index = 0; index < convolution->kernels.count; index++)
    if (split_of(convolution, index)) return convolution->kernels.distinct[index].option.text;
  return NULL;
}

PetscErrorCode convolution_add_error(const Convolution *convolution, const double *state,
                                     double *potential, double *force_error) {
  const Kernels *const kernels = &convolution->kernels;
  const size_t size = convolution->mesh->layout.size;
  *force_error = 0;
  for (int a = 0; a < kernels->species; a++)
    for (int b = 0; b < kernels->species; b++) {
      const SplitSum *const split = split_of(convolution, kernels->of_pair[a][b]);
      double error = 0;
      if (split)
        PetscCall(split_add_error(split, state + b * size, state + a * size, potential + a * size,
                                  &error));
      if (isnan(error) || error > *force_error) *force_error = error;
    }
  return PETSC_SUCCESS;
}
