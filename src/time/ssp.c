/* Euler's method, SSP-RK2 and SSP-RK3 in Shu-Osher form, with the limiter after each Euler step:
 *
 *   Y_j = Y + w_j ( limit(Y_{j-1} + dt L(Y_{j-1})) - Y ). */
#include "time/attempt.h"

static const struct {
  double weight[3], time[3];
  double stability;
} METHODS[] = {{{1}, {0}, 2}, {{1, 0.5}, {0, 1}, 2}, {{1, 0.25, 2.0 / 3}, {0, 1, 0.5}, 2.5127}};

double ssp_stability(int stages) {
  return METHODS[stages - 1].stability;
}

PetscErrorCode ssp_attempt(Stepper *stepper, int stages, Attempt *attempt) {
  double *in = stepper->state, *const excess = attempt->tally.sum.excess;
  for (int j = 0; j < stages; j++) {
    const double weight = METHODS[stages - 1].weight[j];
    const Stage stage = {.in = in,
                         .in_weight = weight,
                         .dt = attempt->dt,
                         .out = j == stages - 1 ? stepper->next : stepper->work[j],
                         .capped_for = attempt->capped ? attempt->dt : 0};
    double added[MAX_SPECIES];
    PetscCall(attempt_stage(stepper, attempt, METHODS[stages - 1].time[j], stage, added));
    for (int a = 0; a < MAX_SPECIES; a++) excess[a] = weight * (excess[a] + added[a]);
    in = stage.out;
  }
  /* The method one order lower ends at Y + (stages - 1) (Y_{stages-1} - Y). */
  if (stages > 1 && stepper->settings.stepping != STEPPING_FIXED)
    attempt->estimate = (Survey){.extra = {stepper->work[stages - 2], stepper->work[stages - 2]},
                                 .change_weight = 1,
                                 .extra_weight = {1 - stages},
                                 .extras_are_states = true};
  return PETSC_SUCCESS;
}
