#include "dg/totals.h"

#include "dg/integrals.h"

enum { USUAL_ROUNDS = 5, MOST_ROUNDS = 60 };
/* The iteration ends at the first relative change, or once it has stopped falling below the second.
 * An outflux is a difference of large terms, so its rounding may lie between the two. */
static const double SETTLED = 1e-14, NOISY = 1e-9;
/* An outflux counts as no smaller than this share of its gross value. */
static const double GROSS_SHARE = 1e-3;

static unsigned variables_in(const Model *model, Expr formula) {
  return (model->pool->terms[formula].uses & USES_STATE) >> VAR_DENSITY;
}

TotalsOrder totals_find_order(const Model *model) {
  const unsigned elliptic = model_elliptic_fields(model);
  const int first = model_components(model);
  unsigned in_values = 0, in_fields = 0, late = elliptic;
  for (int a = 0; a < first; a++) {
    if (elliptic >> a & 1) in_fields |= variables_in(model, model_field(model, a)->reaction);
    for (const Wall *wall = model->walls[a]; wall < model->walls[a] + MAX_SIDES; wall++) {
      if (elliptic >> a & 1)
        in_fields |= variables_in(model, wall->formula);
      else if (wall->kind == WALL_VALUE)
        in_values |= variables_in(model, wall->formula);
    }
  }
  TotalsOrder order = {.walls_use_fields = (in_values & elliptic) != 0};
  for (int n = 0; n < model->total_count; n++) {
    const int integral = model->totals[n].integral;
    const unsigned bit = 1U << (first + n);
    const bool is_late = integral != NO_INTEGRAL &&
                         (variables_in(model, model->integrals[integral].integrand) & late);
    if (integral == NO_INTEGRAL || (in_values & bit) || (is_late && (in_fields & bit))) {
      order.feeding_back |= 1U << n;
    } else if (is_late) {
      order.after_fields |= 1U << n;
      late |= bit;
    } else {
      order.before_fields |= 1U << n;
    }
  }
  order.fields_use_feedback = in_values >> model->count ||
                              (in_fields >> first & order.feeding_back) ||
                              (in_fields >> first & order.before_fields && order.feeding_back);
  return order;
}

/* One try at the algebraic entries. The arrays are by total. */
typedef struct {
  Extension *extension;
  double time;
  const Stage *stage;
  TotalsOrder order;
  double guess[MAX_STATE_VARIABLES], gap[MAX_STATE_VARIABLES], size[MAX_STATE_VARIABLES];
  double wall_change;
  double gross[MAX_STATE_VARIABLES]; /* see measure_gross_outfluxes; 0 until it is needed */
  bool has_fields;
} Round;

static void set_variable(const Round *round, int variable, double value) {
  const size_t size = round->extension->op->mesh->layout.size;
  for (size_t n = variable * size; n < (variable + 1) * size; n++) round->stage->in[n] = value;
}

static void set_total(const Round *round, int n, double value) {
  set_variable(round, model_components(round->extension->op->model) + n, value);
}

static PetscErrorCode integrate(Round *round, unsigned totals) {
  Extension *const extension = round->extension;
  for (int n = 0; totals >> n; n++) {
    double sums[2];
    if (!(totals >> n & 1) || !extension->integrands[n].fields) continue;
    PetscCall(integrand_sum(extension->op, &extension->integrands[n], round->time, round->stage->in,
                            sums));
    if (!(round->order.feeding_back >> n & 1)) set_total(round, n, sums[0]);
    round->gap[n] = sums[0] - round->guess[n];
    round->size[n] = sums[1];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode measure_outfluxes(Round *round) {
  Extension *const extension = round->extension;
  const Model *const model = extension->op->model;
  double outflux[MAX_SPECIES][MAX_SIDES];
  if (!model_uses_outflux(model)) return PETSC_SUCCESS;
  PetscCall(extension_rate(extension, round->time, round->stage, extension->rate));
  PetscCall(extension_outflux(extension, round->time, outflux));
  for (int n = 0; n < model->total_count && model->totals[n].integral == NO_INTEGRAL; n++) {
    double sum = round->size[n] = 0;
    for (int a = 0; a < model_components(model); a++) {
      if (model->totals[n].components >> a & 1) sum += outflux[a][model->totals[n].side];
      for (int side = 0; side < MAX_SIDES && (model->totals[n].components >> a & 1); side++)
        round->size[n] += fabs(outflux[a][side]);
    }
    round->gap[n] = sum - round->guess[n];
  }
  return PETSC_SUCCESS;
}

/* At equilibrium an outflux is all rounding. That is in proportion to what would flow if the held
 * nodes were empty, and to the turnover. */
static PetscErrorCode measure_gross_outfluxes(Round *round) {
  const Operator *const op = round->extension->op;
  Stage emptied = *round->stage;
  Round trial = *round;
  double turnover = 0;
  emptied.in = memcpy(operator_create_state(op), emptied.in, op->size * sizeof(double));
  trial.stage = &emptied;
  for (int a = 0; a < model_components(op->model); a++) {
    turnover += round->extension->outflux[a].turnover;
    walls_release(&round->extension->walls[a], emptied.in);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &turnover, 1, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  PetscCall(measure_outfluxes(&trial));
  free(emptied.in);
  for (int n = 0; n < op->model->total_count && op->model->totals[n].integral == NO_INTEGRAL; n++)
    round->gross[n] = trial.size[n] + turnover;
  return PETSC_SUCCESS;
}

static double hold_walls(const Round *round) {
  const Model *const model = round->extension->op->model;
  double change = 0;
  /* The fields come first, because the value of a species may use them. */
  for (int a = model_components(model) - 1; a >= 0; a--)
    if (!(model_elliptic_fields(model) >> a & 1))
      change = fmax(change, walls_hold(&round->extension->walls[a], round->time, round->stage->in));
  return change;
}

static PetscErrorCode run_round(Round *round) {
  Extension *const extension = round->extension;
  for (int n = 0; round->order.feeding_back >> n; n++)
    if (round->order.feeding_back >> n & 1) set_total(round, n, round->guess[n]);
  hold_walls(round);
  PetscCall(integrate(round, round->order.before_fields));
  const bool needs_fields = !round->has_fields || round->order.fields_use_feedback;
  round->has_fields = true;
  if (extension->elliptic.solve && needs_fields)
    PetscCall(
        extension->elliptic.solve(extension->elliptic.context, round->time, round->stage->in));
  if (round->order.walls_use_fields) {
    round->wall_change = hold_walls(round);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &round->wall_change, 1, MPI_DOUBLE, MPI_MAX,
                               extension->op->mesh->comm));
  }
  PetscCall(integrate(round, round->order.after_fields));
  PetscCall(integrate(round, round->order.feeding_back));
  return measure_outfluxes(round);
}

/* NaN if a total is not finite. */
static double relative_gap(const Round *round) {
  double largest = round->wall_change;
  for (int n = 0; round->order.feeding_back >> n; n++) {
    if (!(round->order.feeding_back >> n & 1) || round->gap[n] == 0) continue;
    if (!isfinite(round->gap[n])) return NAN;
    largest = fmax(largest,
                   fabs(round->gap[n]) / fmax(fmax(round->size[n], GROSS_SHARE * round->gross[n]),
                                              fabs(round->guess[n])));
  }
  return largest;
}

/* Broyden's second method. `inverse` takes a gap to the step that closes it. */
static void improve_guess(Round *round, const Round *last, double inverse[][MAX_STATE_VARIABLES]) {
  const unsigned sought = round->order.feeding_back;
  double change[MAX_STATE_VARIABLES] = {0}, weighted[MAX_STATE_VARIABLES] = {0}, norm = 0;
  for (int n = 0; last && sought >> n; n++) {
    const double size = fmax(round->size[n], last->size[n]);
    if (!(sought >> n & 1) || !(size > 0)) continue;
    change[n] = round->gap[n] - last->gap[n];
    weighted[n] = change[n] / size / size;
    norm += change[n] * weighted[n];
  }
  for (int n = 0; sought >> n; n++) {
    if (!(sought >> n & 1)) continue;
    double missed = last ? last->guess[n] - round->guess[n] : 0;
    for (int m = 0; sought >> m; m++) missed -= inverse[n][m] * change[m];
    for (int m = 0; sought >> m; m++) {
      if (norm > 0 && isfinite(norm)) inverse[n][m] += missed * weighted[m] / norm;
      if (sought >> m & 1) round->guess[n] += inverse[n][m] * round->gap[m];
    }
  }
}

static PetscErrorCode iterate(Round *round, bool *has_settled) {
  double inverse[MAX_STATE_VARIABLES][MAX_STATE_VARIABLES] = {{0}}, last_gap = INFINITY;
  Round last = *round;
  for (int n = 0; n < MAX_STATE_VARIABLES; n++) inverse[n][n] = 1;
  for (int count = 0; count < MOST_ROUNDS; count++) {
    PetscCall(run_round(round));
    if (count == USUAL_ROUNDS) PetscCall(measure_gross_outfluxes(round));
    const double gap = relative_gap(round);
    *has_settled = gap <= SETTLED || (gap <= NOISY && gap > last_gap / 2);
    if (*has_settled || isnan(gap)) break;
    const Round present = *round;
    improve_guess(round, count ? &last : NULL, inverse);
    last = present;
    last_gap = gap;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode totals_settle(Extension *extension, double time, const Stage *stage) {
  const Model *const model = extension->op->model;
  Round round = {.extension = extension, .time = time, .stage = stage, .order = extension->order};
  if (!round.order.feeding_back && !round.order.walls_use_fields) return run_round(&round);
  /* The guess of 0 may be far off, or a formula undefined there. The totals that the state holds
   * from before are tried next, and then 1. */
  enum { FROM_ZERO, FROM_STATE, FROM_ONE, GUESSES };
  const size_t size = extension->op->mesh->layout.size;
  double guesses[GUESSES][MAX_STATE_VARIABLES] = {{0}};
  for (int n = 0; n < model->total_count; n++) {
    const double held =
        stage->in[(model_components(model) + n) * size + mesh_cell(extension->op->mesh, 0).index];
    guesses[FROM_STATE][n] = isfinite(held) ? held : 0;
    guesses[FROM_ONE][n] = 1;
  }
  for (int from = FROM_ZERO; from < GUESSES; from++) {
    bool has_settled = round.has_fields = false;
    if (from == FROM_STATE) /* A step may have rounded them differently on each rank. */
      PetscCallMPI(
          MPI_Bcast(guesses[from], model->total_count, MPI_DOUBLE, 0, extension->op->mesh->comm));
    for (int a = model->count; a < model_components(model); a++)
      if (model_elliptic_fields(model) >> a & 1) set_variable(&round, a, from == FROM_ONE);
    memcpy(round.guess, guesses[from], sizeof round.guess);
    PetscCall(iterate(&round, &has_settled));
    if (has_settled) return PETSC_SUCCESS;
  }
  if (!isnan(relative_gap(&round)))
    message_set(&extension->trouble,
                "at t = %.10g the outfluxes, integrals and wall values that depend on each other "
                "have no common solution. The model may blow up there; weaken that feedback.",
                time);
  for (int a = model->count; a < model_variables(model); a++)
    if (a >= model_components(model) || model_elliptic_fields(model) >> a & 1)
      set_variable(&round, a, NAN);
  return PETSC_SUCCESS;
}
