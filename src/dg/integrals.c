#include "dg/integrals.h"

#include "formula/transform.h"

#include <float.h>

Forcing integrand_create(const Mesh *mesh, const Model *model, int integral) {
  Pool *const pool = model->pool;
  const Expr given = model->integrals[integral].integrand;
  bool *const needed = expr_needed_terms(pool, 1, &given);
  Expr guarded = given;
  for (Expr a = given; a >= 0; a--) {
    const Term term = pool->terms[a];
    if (!needed[a] || term.operation != OP_LOG ||
        !(term.uses & uses_variables(model_species(model))))
      continue;
    const Expr held = expr_binary(pool, OP_AT_LEAST, term.operand[0], expr_constant(pool, DBL_MIN));
    guarded = expr_replace(pool, guarded, a, expr_unary(pool, OP_LOG, held));
  }
  free(needed);
  Forcing integrand = forcing_create(mesh, pool, 1, &guarded);
  forcing_use_as_integrand(&integrand);
  return integrand;
}

PetscErrorCode integrand_sum(const Operator *op, Forcing *integrand, double time,
                             const double *state, double sums[2]) {
  operator_sum(op, forcing_at(integrand, time, state), sums);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  return PETSC_SUCCESS;
}
