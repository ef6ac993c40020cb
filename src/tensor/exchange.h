/* Moves a tensor grid from one split among the ranks to another: to pencils, which hold whole
 * lines, or to blocks with the halo that a matrix reaches. */
#pragma once
#include "tensor/block.h"

typedef struct BlockExchange BlockExchange;

/* All are collective. The blocks that the ranks hold are disjoint; those that they want may
 * overlap. Any may be empty. */
PetscErrorCode block_exchange_create(MPI_Comm comm, const Block *held, const Block *wanted,
                                     BlockExchange **result);
PetscErrorCode block_exchange_destroy(BlockExchange *exchange);
/* The two arrays may be one on a rank that wants the very block it holds. */
PetscErrorCode block_exchange_run(const BlockExchange *exchange, const double *held,
                                  double *wanted);
