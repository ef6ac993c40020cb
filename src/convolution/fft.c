#include "convolution/fft.h"

#include "base/memory.h"
#include "convolution/multiply.h"
#include "mesh/halo.h"

struct FftConvolution {
  const Kernels *kernels;
  const SpectralKernels *product;
  FftShape shape;
  FftGrid grid;
  Slab in, out;
  PetscSF to_lines, from_lines; /* the leaves are the owned nodes, the roots entries of lines */
  Phases phases;
  double *spectra[MAX_SPECIES * MAX_SPECIES];
  PetscLogEvent move_event, rows_event, columns_event;
};

static PetscSFNode find_entry(const Mesh *mesh, const PlaneSet *planes, const Slab *slab,
                              const Cell *cell, int species, int node) {
  int entry[MAX_AXES], plane = 0;
  for (int a = 0; a < MAX_AXES; a++) {
    const int along = a ? node / mesh->layout.nodes[0] : node % mesh->layout.nodes[0];
    entry[a] = (cell->global[a] + along / planes->per_axis[a]) % planes->extent[a];
    plane += along % planes->per_axis[a] * (a ? planes->per_axis[0] : 1);
  }
  const int line = entry[1] * slab->planes + species * planes->count + plane;
  return (PetscSFNode){(PetscInt)(line / slab->line_block) * slab->grid->spacing,
                       (PetscInt)(line % slab->line_block) * slab->width + entry[0]};
}

static PetscErrorCode connect(const Mesh *mesh, int species, const PlaneSet *planes,
                              const Slab *slab, PetscSF *forest) {
  const Layout *const layout = &mesh->layout;
  const size_t count = (size_t)mesh_owned_cells(mesh) * layout->cell_nodes * species;
  REQUIRE_INPUT((double)slab->line_block * slab->width < PETSC_INT_MAX,
                "each FFT rank would hold more values than PETSc's indices reach. Raise -fft_ranks "
                "and the number of ranks.");
  PetscInt *leaves;
  PetscSFNode *roots;
  size_t at = 0;
  PetscCall(PetscMalloc1(count, &leaves));
  PetscCall(PetscMalloc1(count, &roots));
  for (int a = 0; a < species; a++)
    for (int j = 0; j < layout->cells[1]; j++)
      for (int p = 0; p < layout->cell_nodes; p++)
        for (int i = 0; i < layout->cells[0]; i++, at++) {
          const Cell cell = {.global = {mesh->axis[0].first + i, mesh->axis[1].first + j}};
          leaves[at] = (PetscInt)(a * layout->size + layout_index(layout, i, j, p));
          roots[at] = find_entry(mesh, planes, slab, &cell, a, p);
        }
  return forest_create(mesh->comm, (size_t)slab->line_count * slab->width, count, leaves, roots,
                       forest);
}

PetscErrorCode fft_create(const Mesh *mesh, const Kernels *kernels, const FftShape *shape,
                          FftConvolution **result) {
  FftConvolution *const fft = *result = allocate(1, sizeof *fft);
  *fft = (FftConvolution){
      .kernels = kernels, .product = ISA_SELECT(spectral_kernels, mesh->isa), .shape = *shape};
  const PlaneSet *const sources = &shape->sources, *const targets = &shape->targets;
  PetscCall(fft_grid_create(mesh->comm, shape->length, shape->ranks, &fft->grid));
  fft->phases = phases_create(&fft->grid, mesh->layout.lanes);
  Message why = {0};
  for (int index = 0; index < kernels->count && fft->grid.comm != MPI_COMM_NULL; index++)
    fft->spectra[index] =
        spectrum_create(mesh, kernels, index, shape, &fft->grid, &fft->phases, &why);
  PetscCall(fail_together(mesh->comm, BAD_INPUT, &why));

  const int species = kernels->species;
  fft->in = slab_create(&fft->grid, species * sources->count, sources->extent, FFTW_FORWARD);
  fft->out = slab_create(&fft->grid, species * targets->count, targets->extent, FFTW_BACKWARD);
  PetscCall(connect(mesh, species, sources, &fft->in, &fft->to_lines));
  PetscCall(connect(mesh, species, targets, &fft->out, &fft->from_lines));
  PetscCall(PetscLogEventRegister("FFTRedistribute", DM_CLASSID, &fft->move_event));
  PetscCall(PetscLogEventRegister("FFTRows", DM_CLASSID, &fft->rows_event));
  return PetscLogEventRegister("FFTColumns", DM_CLASSID, &fft->columns_event);
}

PetscErrorCode fft_destroy(FftConvolution *fft) {
  if (!fft) return PETSC_SUCCESS;
  for (int index = 0; index < LENGTH(fft->spectra); index++) free(fft->spectra[index]);
  phases_destroy(&fft->phases);
  slab_destroy(&fft->in);
  slab_destroy(&fft->out);
  PetscCall(PetscSFDestroy(&fft->to_lines));
  PetscCall(PetscSFDestroy(&fft->from_lines));
  PetscCall(fft_grid_destroy(&fft->grid));
  free(fft);
  return PETSC_SUCCESS;
}

static void convolve_columns(const FftConvolution *fft) {
  const Kernels *const kernels = fft->kernels;
  SpectralProduct product = {
      .sources = &fft->shape.sources,
      .targets = &fft->shape.targets,
      .species = kernels->species,
      .count = fft->phases.count,
      .stride = 2 * (size_t)fft->grid.plane_stride,
      .phase = {(const double *)fft->phases.along[0], (const double *)fft->phases.along[1]},
      .in = (const double *)fft->in.spectrum,
      .out = (double *)fft->out.spectrum};
  const size_t batch_size = product.count * product.sources->count * product.targets->count;
  for (int batch = 0; batch < fft->grid.batch_count; batch++) {
    for (int a = 0; a < kernels->species; a++)
      for (int b = 0; b < kernels->species; b++)
        if (kernels->of_pair[a][b] != NO_KERNEL)
          product.matrix[a][b] = fft->spectra[kernels->of_pair[a][b]] + batch * batch_size;
    phases_move_to(&fft->phases, &fft->grid, batch);
    slab_forward_columns(&fft->in, batch);
    fft->product->multiply(&product);
    slab_backward_columns(&fft->out, batch);
  }
}

static PetscErrorCode convolve_lines(const FftConvolution *fft) {
  PetscCall(PetscLogEventBegin(fft->rows_event, 0, 0, 0, 0));
  slab_forward_rows(&fft->in);
  PetscCall(PetscLogEventEnd(fft->rows_event, 0, 0, 0, 0));
  PetscCall(PetscLogEventBegin(fft->columns_event, 0, 0, 0, 0));
  convolve_columns(fft);
  PetscCall(PetscLogEventEnd(fft->columns_event, 0, 0, 0, 0));
  PetscCall(PetscLogEventBegin(fft->rows_event, 0, 0, 0, 0));
  slab_backward_rows(&fft->out);
  return PetscLogEventEnd(fft->rows_event, 0, 0, 0, 0);
}

PetscErrorCode fft_add(const FftConvolution *fft, const double *state, double *potential) {
  const Slab *const in = &fft->in;
  /* The nodes on a face have equal Lobatto weights, so their densities simply add. */
  const bool adds = fft->shape.sources.is_shared;
  MPI_Op merge = adds ? MPI_SUM : MPI_REPLACE;
  PetscCall(PetscLogEventBegin(fft->move_event, 0, 0, 0, 0));
  if (adds && in->lines) memset(in->lines, 0, sizeof(double) * in->line_count * in->width);
  PetscCall(PetscSFReduceBegin(fft->to_lines, MPIU_SCALAR, state, in->lines, merge));
  PetscCall(PetscSFReduceEnd(fft->to_lines, MPIU_SCALAR, state, in->lines, merge));
  PetscCall(PetscLogEventEnd(fft->move_event, 0, 0, 0, 0));
  if (fft->grid.comm != MPI_COMM_NULL) PetscCall(convolve_lines(fft));
  PetscCall(PetscLogEventBegin(fft->move_event, 0, 0, 0, 0));
  PetscCall(PetscSFBcastBegin(fft->from_lines, MPIU_SCALAR, fft->out.lines, potential, MPI_SUM));
  PetscCall(PetscSFBcastEnd(fft->from_lines, MPIU_SCALAR, fft->out.lines, potential, MPI_SUM));
  return PetscLogEventEnd(fft->move_event, 0, 0, 0, 0);
}
