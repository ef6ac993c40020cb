#include "time/balance.h"

#include <float.h>

static double sum_over_sides(const double values[MAX_SIDES]) {
  double sum = 0;
  for (int side = 0; side < MAX_SIDES; side++) sum += values[side];
  return sum;
}

/* About the mass that crosses a side in a step, both ways together. */
static double gross_exchange(const Stepper *stepper, int a, const Outflux *outflux, double dt,
                             int side) {
  const Wall *const wall = &stepper->op->model->walls[a][side];
  const bool follows_density =
      expr_uses(stepper->op->model->pool, wall->formula, uses_variables(1U << a));
  if (wall->kind == WALL_OUTFLUX) return follows_density ? fabs(outflux->turnover) : 0;
  return fabs(outflux->through[side]) +
         dt * stepper->progress.stiffness * fabs(stepper->progress.walls.held[a][side]);
}

static double all_exchange(const Stepper *stepper, int a, const Outflux *outflux, double dt) {
  double sum = 0;
  for (int side = 0; side < MAX_SIDES; side++) sum += gross_exchange(stepper, a, outflux, dt, side);
  return sum;
}

double balance_share_of_density(const Stepper *stepper, int species, const Outflux *outflux,
                                double dt) {
  const double exchange = all_exchange(stepper, species, outflux, dt);
  return exchange > 0 ? 1 / (1 + pow(exchange / stepper->progress.mass[species], 2)) : 1;
}

/* Under a bound on the sum, all species of a node that is too full shrink in proportion. */
static void clip_sum(const Stepper *stepper, double cut[]) {
  const Operator *const op = stepper->op;
  const size_t size = op->mesh->layout.size;
  double *const excess = stepper->next_slope;
  for (size_t n = 0; n < size; n++) {
    double sum = 0;
    for (int a = 0; a < op->model->count; a++) sum += fmax(0, stepper->next[a * size + n]);
    const double share = sum > op->model->upper_bound ? 1 - op->model->upper_bound / sum : 0;
    for (int a = 0; a < op->model->count; a++) {
      excess[a * size + n] = share * fmax(0, stepper->next[a * size + n]);
      stepper->next[a * size + n] -= excess[a * size + n];
    }
  }
  for (int a = 0; a < op->model->count; a++)
    cut[a] = operator_integrate(op, excess + a * size, NULL);
}

/* Puts rho (1 - sum / B) of each species into the stepper's next slope, which is free. */
static void find_room_in_sum(const Stepper *stepper, Clipping found[]) {
  const Operator *const op = stepper->op;
  const size_t size = op->mesh->layout.size;
  for (size_t n = 0; n < size; n++) {
    double room = 1;
    for (int a = 0; a < op->model->count; a++)
      room -= stepper->next[a * size + n] / op->model->upper_bound;
    for (int a = 0; a < op->model->count; a++)
      stepper->next_slope[a * size + n] = stepper->next[a * size + n] * fmax(0, room);
  }
  for (int a = 0; a < op->model->count; a++)
    found[a].yielding = operator_integrate(op, stepper->next_slope + a * size, NULL);
}

static PetscErrorCode clip(const Stepper *stepper, Clipping found[]) {
  const Operator *const op = stepper->op;
  double cut[MAX_SPECIES] = {0};
  if (op->model->bounds_sum) clip_sum(stepper, cut);
  for (int a = 0; a < op->model->count; a++) {
    found[a] = op->kernels->clip(&op->plan, a, stepper->next);
    found[a].clipped += cut[a];
  }
  if (op->model->bounds_sum) find_room_in_sum(stepper, found);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found,
                             op->model->count * (int)(sizeof *found / sizeof(double)), MPI_DOUBLE,
                             MPI_SUM, op->mesh->comm));
  return PETSC_SUCCESS;
}

static void remove_excess(const Stepper *stepper, int a, double share) {
  const Operator *const op = stepper->op;
  const size_t size = op->mesh->layout.size;
  const double inverse_bound = 1 / op->model->upper_bound;
  double *const rho = stepper->next + a * size;
  if (op->model->bounds_sum)
    for (size_t n = 0; n < size; n++) rho[n] -= share * stepper->next_slope[a * size + n];
  else
    for (size_t n = 0; n < size; n++) rho[n] -= share * rho[n] * (1 - rho[n] * inverse_bound);
}

static PetscErrorCode measure_held_mass(const Stepper *stepper, double held[][MAX_SIDES]) {
  const Operator *const op = stepper->op;
  memset(held, 0, op->model->count * sizeof *held);
  for (int a = 0; a < op->model->count; a++)
    walls_add_held_mass(&op->extension->walls[a], stepper->next, held[a]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, held, op->model->count * MAX_SIDES, MPI_DOUBLE, MPI_SUM,
                             op->mesh->comm));
  return PETSC_SUCCESS;
}

/* Takes what has escaped out of the tail of `next`. A step of length 0 takes the held nodes as it
 * finds them, which need not be as the walls would have them. */
static PetscErrorCode open_accounts(const Stepper *stepper, Attempt *attempt, Outflux escaped[]) {
  const Operator *const op = stepper->op;
  Outflux *const tail = state_tail(op, stepper->next);
  attempt->walls = stepper->progress.walls;
  if (attempt->dt == 0) PetscCall(measure_held_mass(stepper, attempt->walls.held));
  PetscCallMPI(MPI_Allreduce(tail, escaped, op->model->count * (int)(sizeof *tail / sizeof(double)),
                             MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  memset(tail, 0, op->model->count * sizeof *tail);
  for (int a = 0; a < op->model->count; a++) walls_release(&op->extension->walls[a], stepper->next);
  return PETSC_SUCCESS;
}

/* Returns the mass outside the held nodes that balances the books, after they have been given their
 * share of the error. */
static double settle_accounts(const Stepper *stepper, Attempt *attempt, int a,
                              const Outflux *escaped, double found) {
  const bool is_balanced = stepper->op->model->species[a].source == EXPR_ZERO && attempt->dt > 0;
  double mass = stepper->progress.mass[a];
  if (!model_is_open(stepper->op->model, a)) return is_balanced ? mass : found;
  mass -= sum_over_sides(attempt->walls.held[a]) + sum_over_sides(escaped->through);
  const double exchange = all_exchange(stepper, a, escaped, attempt->dt);
  const double missed =
      is_balanced
          ? (1 - balance_share_of_density(stepper, a, escaped, attempt->dt)) * (mass - found)
          : 0;
  for (int side = 0; side < MAX_SIDES; side++)
    attempt->walls.escaped[a][side] +=
        escaped->through[side] +
        (exchange > 0 ? missed * (gross_exchange(stepper, a, escaped, attempt->dt, side) / exchange)
                      : 0);
  return is_balanced ? mass - missed : found;
}

PetscErrorCode balance_restore(Stepper *stepper, Attempt *attempt) {
  const Operator *const op = stepper->op;
  Clipping found[MAX_SPECIES];
  Outflux escaped[MAX_SPECIES] = {0};
  if (model_has_open_species(op->model)) PetscCall(open_accounts(stepper, attempt, escaped));
  PetscCall(clip(stepper, found));
  for (int a = 0; a < op->model->count; a++) {
    const double mass = settle_accounts(stepper, attempt, a, &escaped[a], found[a].mass);
    const double excess = found[a].mass - mass;
    attempt->kept_mass[a] = mass;
    if (fabs(excess) > 2 * DBL_EPSILON * fabs(mass) && fabs(excess) < found[a].yielding)
      remove_excess(stepper, a, excess / found[a].yielding);
    attempt->altered[a] = fmax(found[a].clipped, fabs(excess));
    if (op->limiter.kind == LIMITER_EVERYWHERE)
      limiter_apply(&op->limiter, stepper->next + a * op->mesh->layout.size);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode balance_held_nodes(const Stepper *stepper, Attempt *attempt) {
  const Model *const model = stepper->op->model;
  double held[MAX_SPECIES][MAX_SIDES];
  if (!model_has_open_species(model)) return PETSC_SUCCESS;
  PetscCall(measure_held_mass(stepper, held));
  for (int a = 0; a < model->count; a++) {
    for (int side = 0; side < MAX_SIDES; side++) {
      attempt->walls.escaped[a][side] -= held[a][side] - attempt->walls.held[a][side];
      attempt->walls.held[a][side] = held[a][side];
    }
    attempt->kept_mass[a] += sum_over_sides(held[a]);
  }
  return PETSC_SUCCESS;
}
