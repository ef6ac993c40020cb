#include "convolution/fft.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "convolution/multiply.h"
#include "convolution/redistribution.h"

struct FftConvolution {
  const Kernels *kernels;
  const SpectralKernels *product;
  FftShape shape;
  FftGrid grid;
  Pencils in, out;
  Redistribution to_lines, from_lines;
  Phases phases;
  double *spectra[MAX_SPECIES * MAX_SPECIES], *folded;
  PetscLogEvent move_event, rows_event, columns_event;
};

PetscErrorCode fft_create(const Mesh *mesh, const Kernels *kernels, const FftShape *shape,
                          FftConvolution **result) {
  FftConvolution *const fft = *result = allocate(1, sizeof *fft);
  *fft = (FftConvolution){
      .kernels = kernels, .product = ISA_SELECT(spectral_kernels, mesh->isa), .shape = *shape};
  const PlaneSet *const sources = &shape->sources, *const targets = &shape->targets;
  PetscCall(fft_grid_create(mesh->comm, &shape->size, &fft->grid));
  fft->phases = phases_create(&fft->grid, mesh->layout.lanes);
  Message why = {0};
  for (int index = 0; index < kernels->count && fft->grid.comm != MPI_COMM_NULL; index++)
    fft->spectra[index] =
        spectrum_create(mesh, kernels, index, shape, &fft->grid, &fft->phases, &why);
  PetscCall(set_up_conclude(mesh->comm));
  PetscCall(fail_together(mesh->comm, BAD_INPUT, &why));

  const int species = kernels->species;
  fft->folded =
      allocate((size_t)2 * MAX_LANES * (species * sources->count + targets->count), sizeof(double));
  fft->in = pencils_create(&fft->grid, species * sources->count, sources->extent, FFTW_FORWARD);
  fft->out = pencils_create(&fft->grid, species * targets->count, targets->extent, FFTW_BACKWARD);
  PetscCall(redistribution_create(mesh, species, sources, &fft->in, &fft->to_lines));
  PetscCall(redistribution_create(mesh, species, targets, &fft->out, &fft->from_lines));
  PetscCall(PetscLogEventRegister("FFTRedistribute", DM_CLASSID, &fft->move_event));
  PetscCall(PetscLogEventRegister("FFTRows", DM_CLASSID, &fft->rows_event));
  return PetscLogEventRegister("FFTColumns", DM_CLASSID, &fft->columns_event);
}

PetscErrorCode fft_destroy(FftConvolution *fft) {
  if (!fft) return PETSC_SUCCESS;
  for (int index = 0; index < LENGTH(fft->spectra); index++) free(fft->spectra[index]);
  free(fft->folded);
  phases_destroy(&fft->phases);
  pencils_destroy(&fft->in);
  pencils_destroy(&fft->out);
  PetscCall(redistribution_destroy(&fft->to_lines));
  PetscCall(redistribution_destroy(&fft->from_lines));
  PetscCall(fft_grid_destroy(&fft->grid));
  free(fft);
  return PETSC_SUCCESS;
}

static void convolve_sheet(const FftConvolution *fft, int sheet) {
  const Kernels *const kernels = fft->kernels;
  const SlabGrid *const grid = &fft->grid.in_team;
  SpectralProduct product = {.sources = &fft->shape.sources,
                             .targets = &fft->shape.targets,
                             .species = kernels->species,
                             .column_axis = column_axis(fft->shape.size.dimension),
                             .count = fft->phases.count,
                             .height = fft->shape.size.is_halved ? grid->length[1] : 0,
                             .stride = 2 * (size_t)grid->plane_stride,
                             .in = (const double *)fft->in.sheet.spectrum,
                             .out = (double *)fft->out.sheet.spectrum,
                             .folded = fft->folded};
  for (int a = 0; a < MAX_AXES; a++) product.phase[a] = (const double *)fft->phases.along[a];
  const size_t batch_size = product.count * product.sources->count * product.targets->count;
  for (int batch = 0; batch < grid->batch_count; batch++) {
    const size_t start = ((size_t)sheet * grid->batch_count + batch) * batch_size;
    for (int a = 0; a < kernels->species; a++)
      for (int b = 0; b < kernels->species; b++)
        if (kernels->of_pair[a][b] != NO_KERNEL)
          product.matrix[a][b] = fft->spectra[kernels->of_pair[a][b]] + start;
    phases_move_to(&fft->phases, &fft->grid, sheet, batch);
    slab_forward_columns(&fft->in.sheet, batch);
    fft->product->multiply(&product);
    slab_backward_columns(&fft->out.sheet, batch);
  }
}

static void convolve_columns(const FftConvolution *fft) {
  for (int sheet = 0; sheet < fft->grid.sheet_count; sheet++) {
    pencils_forward_sheet(&fft->in, sheet);
    convolve_sheet(fft, sheet);
    pencils_backward_sheet(&fft->out, sheet);
  }
}

static PetscErrorCode convolve_lines(const FftConvolution *fft, const double *state,
                                     double *potential) {
  PetscCall(PetscLogEventBegin(fft->rows_event, 0, 0, 0, 0));
  pencils_forward_rows(&fft->in, redistribution_fill_line,
                       &(Delivery){&fft->to_lines, (double *)state});
  PetscCall(PetscLogEventEnd(fft->rows_event, 0, 0, 0, 0));
  PetscCall(PetscLogEventBegin(fft->columns_event, 0, 0, 0, 0));
  convolve_columns(fft);
  PetscCall(PetscLogEventEnd(fft->columns_event, 0, 0, 0, 0));
  PetscCall(PetscLogEventBegin(fft->rows_event, 0, 0, 0, 0));
  pencils_backward_rows(&fft->out, redistribution_drain_line,
                        &(Delivery){&fft->from_lines, potential});
  return PetscLogEventEnd(fft->rows_event, 0, 0, 0, 0);
}

/* The nodes on a face have equal Lobatto weights, so as sources their densities simply add. */
PetscErrorCode fft_add(const FftConvolution *fft, const double *state, double *potential) {
  PetscCall(PetscLogEventBegin(fft->move_event, 0, 0, 0, 0));
  PetscCall(redistribution_send(&fft->to_lines, state));
  PetscCall(PetscLogEventEnd(fft->move_event, 0, 0, 0, 0));
  if (fft->grid.comm != MPI_COMM_NULL) PetscCall(convolve_lines(fft, state, potential));
  PetscCall(PetscLogEventBegin(fft->move_event, 0, 0, 0, 0));
  PetscCall(redistribution_return(&fft->from_lines, potential));
  return PetscLogEventEnd(fft->move_event, 0, 0, 0, 0);
}
