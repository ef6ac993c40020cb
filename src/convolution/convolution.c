#include "convolution/convolution.h"

enum { INDEX_BYTES_PER_NODE = 12 * sizeof(PetscInt) }; /* in the two star forests */

PetscErrorCode convolution_create(const Mesh *mesh, Model *model,
                                  const ConvolutionSettings *settings, Convolution *convolution) {
  *convolution = (Convolution){.mesh = mesh, .uses_fft = mesh_is_uniform(mesh) && !mesh->radial};
  if (!model_has_interaction(model)) return PETSC_SUCCESS;
  Message why;
  REQUIRE_INPUT(kernels_create(mesh, model, settings, &convolution->kernels, &why), "%s", why.text);
  REQUIRE_INPUT(convolution->uses_fft || mesh_node_count(mesh) <= MAX_DIRECT_SUM_NODES,
                "on a %s mesh W*rho is a direct sum, which is limited to %d nodes; this mesh "
                "has %lld. Use fewer cells, a lower degree or a %s mesh.",
                mesh->radial ? "radial" : "graded", MAX_DIRECT_SUM_NODES,
                (long long)mesh_node_count(mesh), mesh->radial ? "graded" : "uniform");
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
  else
    PetscCall(direct_create(convolution->mesh, kernels, &convolution->direct));
  return PetscLogEventEnd(event, 0, 0, 0, 0);
}

PetscErrorCode convolution_destroy(Convolution *convolution) {
  PetscCall(fft_destroy(convolution->fft));
  return direct_destroy(convolution->direct);
}

/* The spectra hold a matrix for half of the wave vectors, and the pencils those of the kernel. */
double convolution_bytes_per_node(int dimension, int degree) {
  return ldexp(2 * pow(degree, dimension) + 24, dimension) + INDEX_BYTES_PER_NODE;
}

double convolution_bytes(const Convolution *convolution) {
  const Mesh *const mesh = convolution->mesh;
  const Kernels *const kernels = &convolution->kernels;
  const double nodes = (double)mesh_owned_cells(mesh) * mesh->layout.cell_nodes;
  if (!kernels->count) return 0;
  if (!convolution->uses_fft) return 8 * nodes * (double)mesh_node_count(mesh) * kernels->count;
  const double travelling = nodes * kernels->species * (1 - 1.0 / mesh_rank_count(mesh));
  return fft_bytes(&convolution->shape, kernels) + INDEX_BYTES_PER_NODE * travelling;
}

PetscErrorCode convolution_add(Convolution *convolution, const double *state, double *potential) {
  PetscCall(PetscLogEventBegin(convolution->event, 0, 0, 0, 0));
  if (convolution->fft)
    PetscCall(fft_add(convolution->fft, state, potential));
  else
    PetscCall(direct_add(convolution->direct, state, potential));
  convolution->evaluations++;
  return PetscLogEventEnd(convolution->event, 0, 0, 0, 0);
}
