/* The functions that the formulas of a run may call: those of the calling program, and the tables.
 */
#pragma once
#include "base/failure.h"
#include "formula/expression.h"
#include "options/list.h"

/* Terms point into the list, so it is complete before the first formula is read. */
typedef struct {
  UserFunction *items;
  int count;
} Functions;

Functions functions_create(const UserFunction *own, int count);
void functions_destroy(Functions *functions);

/* Both are collective. The first takes the tables that `stored` names from the checkpoint. The
 * second reads those that `given` names; one that the checkpoint holds has to be the same, or gone.
 */
PetscErrorCode functions_restore_tables(Functions *functions, MPI_Comm comm, const char *checkpoint,
                                        const OptionList *stored);
PetscErrorCode functions_read_tables(Functions *functions, MPI_Comm comm, const OptionList *given);

/* A table of a density is undefined outside its range, which only shows once the density gets
 * there. This adds the ranges of such tables to the message of a failure. */
void mention_density_tables(const Pool *pool, Message *why);
