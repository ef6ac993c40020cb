/* Moves a tensor grid from one split among the ranks to another: to pencils, which hold whole
 * lines, or to blocks with the halo that a matrix reaches. */
#pragma once
#include "tensor/block.h"

typedef struct Transfer Transfer;

/* All are collective. The blocks that the ranks hold are disjoint; those that they want may
 * overlap. Any may be empty. */
PetscErrorCode transfer_create(MPI_Comm comm, const Block *held, const Block *wanted,
                               Transfer **result);
PetscErrorCode transfer_destroy(Transfer *transfer);
/* The two arrays may be one on a rank that wants the very block it holds. */
PetscErrorCode transfer_run(const Transfer *transfer, const double *held, double *wanted);
