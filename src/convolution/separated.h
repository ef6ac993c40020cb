/* The convolution with a separated kernel on any tensor mesh in 2D or 3D.
 *
 * A term is a Kronecker product of one matrix per axis. A narrow term is banded, and a wide one is
 * smooth, so it acts on a coarser level of the mesh, where it is banded again. The density is
 * restricted from level to level, and the potential is gathered on the way back. Every level is
 * split among the ranks, which fetch the halo that their rows reach. */
#pragma once
#include "convolution/separation.h"
#include "convolution/workload.h"

typedef struct SeparatedSum SeparatedSum;

/* Chooses the levels, which is quick, and takes over the separation. Not collective. */
SeparatedSum *separated_create(const Mesh *mesh, const Kernels *kernels, Separation *separation);
Workload separated_workload(const SeparatedSum *sum);
int separated_terms(const SeparatedSum *sum);

/* These are collective. */
PetscErrorCode separated_set_up(SeparatedSum *sum);
PetscErrorCode separated_destroy(SeparatedSum *sum);
PetscErrorCode separated_add(const SeparatedSum *sum, const double *density, double *potential);
