#include "adapt/ladder.h"

#include <math.h>

/* The estimate is this many times the extrapolated error. */
static const double SAFETY = 1.5;

/* A part of the error of low order, such as that of rough tails, can hide below one of high order.
 * So no run is trusted to be more than this many times better than the one before. */
static const double MOST_GAIN = 5;

/* Differences that hardly fall are extrapolated with this order. */
static const double LEAST_ORDER = 0.25;

/* Two densities of one mass are never further apart than this. */
static const double LARGEST_ERROR = 2;

/* A rung aims at this share of the goal, so that it seldom misses, and the steps get that share of
 * a rung's error. */
static const double AIM = 0.7, TIME_SHARE = 0.2;

/* The ratio of the nodes per axis between two rungs. Closer ones would tell too little, and wider
 * ones may overshoot the goal at great cost, the more so in more dimensions. */
static const double LEAST_RATIO = 1.2, USUAL_RATIO = 1.5, MOST_RATIO[MAX_AXES] = {2, 1.6, 1.5};

/* The tolerance falls from rung to rung, so that the differences show the error in time too. */
static const double LEAST_TIGHTENING = 2, LEAST_TOLERANCE = 1e-13;

/* Rungs beyond the goal are spent on snapshots and peaks that are too coarse, while they are cheap.
 */
enum { MOST_EXTRA_RUNGS = 3 };
static const double MOST_EXTRA_WORK = 3e7;

/* Rough cells may have an error of this share of their mass. */
static const double ROUGH_ERROR = 0.1;

int ladder_degree(int dimension, double goal) {
  if (dimension == 3) return goal > 3e-3 ? 3 : 4;
  return goal > 3e-5 ? 4 : 6;
}

/* The order for which the error makes two successive differences fall by this factor. */
static double observed_order(const Ladder *ladder, double fall, double most) {
  enum { BISECTIONS = 30 };
  double low = LEAST_ORDER, high = most;
  for (int n = 0; n < BISECTIONS; n++) {
    const double order = (low + high) / 2;
    const double expected =
        (pow(ladder->earlier_ratio, order) - 1) / (1 - pow(ladder->ratio, -order));
    *(expected < fall ? &low : &high) = order;
  }
  return low;
}

static double estimate_in_space(double difference, double gain) {
  return difference * fmax(SAFETY / (gain - 1), 1 / MOST_GAIN);
}

/* An interface is of first order, and two-point fluxes are of second. Their error falls faster only
 * as far as the mass in rough cells does, as it does in tails. */
static double possible_order(const Ladder *ladder, const Outcome *outcome) {
  const double most = ladder->rung.degree + 1;
  if (outcome->has_interface) return 1;
  if (!(ROUGH_ERROR * outcome->rough_mass > outcome->difference / MOST_GAIN)) return most;
  return fmin(most, fmax(2, 1 + log(ladder->outcome.rough_mass / outcome->rough_mass) /
                                    log(ladder->ratio)));
}

/* Runs that have come to rest agree, however wrong their way there was. The truth is at rest too
 * only if the time of arrival has settled, and well before the end. */
static bool arrives_ever_later(const Outcome *earlier, const Outcome *outcome) {
  static const double AT_REST = 0.95; /* of the span, by which a run has arrived */
  static const double MOST_DELAY = 0.1, DELAYS_TO_END = 3;
  return earlier->rest_time > 0 && outcome->rest_time < AT_REST * outcome->span &&
         outcome->rest_time - earlier->rest_time >
             fmin(MOST_DELAY * outcome->rest_time,
                  (outcome->span - outcome->rest_time) / DELAYS_TO_END);
}

/* Two runs may agree by luck, as when a jump lies alike in their cells. So the difference before
 * the last has its say too. A difference that the errors in time explain tells nothing of the
 * order. */
void ladder_note(Ladder *ladder, const Outcome *outcome) {
  const double difference = outcome->difference, earlier = ladder->part_in_space;
  const double in_time = ladder->outcome.time_error + outcome->time_error;
  const double fall = ladder->outcome.difference / difference;
  ladder->best_order = possible_order(ladder, outcome);
  const bool is_unsettled =
      difference < ladder->goal && arrives_ever_later(&ladder->outcome, outcome);
  ladder->outcome = *outcome;
  ladder->outcome.is_blind |= is_unsettled;
  ladder->part_in_space = fmax(0, difference - in_time);
  const bool tells_order = ++ladder->count > 2 && earlier > 0 && ladder->part_in_space > 0;
  ladder->order =
      tells_order ? observed_order(ladder, fall, ladder->best_order) : ladder->best_order;
  const double gain = pow(ladder->ratio, ladder->order);
  ladder->space_error =
      ladder->count > 1 ? fmin(LARGEST_ERROR, ladder->part_in_space / (gain - 1)) : NAN;
  ladder->estimate = NAN;
  if (ladder->count < 3) return;
  const double foreseen = earlier / (pow(ladder->earlier_ratio, ladder->order) - 1) / gain;
  ladder->estimate = fmin(LARGEST_ERROR, fmax(estimate_in_space(difference, gain), foreseen) +
                                             outcome->time_error);
}

/* An axis stays as it is if it would be the better resolved one even then, by a good margin. */
static bool needs_cells(const Ladder *ladder, int axis, double ratio) {
  static const double MARGIN = 30;
  const double *const detail = ladder->outcome.detail;
  const double largest = fmax(detail[0], fmax(detail[1], detail[2]));
  return ladder->outcome.is_blind ||
         !(MARGIN * pow(ratio, ladder->rung.degree + 1) * detail[axis] < largest);
}

/* Returns the ratio that whole numbers allow, which is 1 if there is no finer rung. */
static double refine(const Ladder *ladder, double ratio, Rung *rung) {
  const Rung *const old = &ladder->rung;
  *rung = *old;
  if (ladder->raises_degree) {
    rung->degree = (int)fmin(MAX_DEGREE, ceil(ratio * (old->degree + 1)) - 1);
    return (rung->degree + 1.0) / (old->degree + 1);
  }
  double least = INFINITY;
  for (int a = 0; a < ladder->dimension; a++) {
    if (!needs_cells(ladder, a, ratio)) continue;
    const double cells = ladder->multiple[a] * ceil(ratio * old->cells[a] / ladder->multiple[a]);
    if (cells > MAX_CELLS_PER_AXIS) return 1;
    rung->cells[a] = (int)cells;
    least = fmin(least, cells / old->cells[a]);
  }
  return least;
}

/* The steps grow with the cells per axis, or with the cube root of the tolerance. */
static double work_at(const Ladder *ladder, double ratio) {
  return ladder->outcome.work * pow(ratio, ladder->dimension + fmax(1, ladder->order / 3));
}

/* The last rung must follow one that is close to the goal itself. Coarse meshes show too low an
 * order, so the plan hopes for a higher one. */
static double wanted_ratio(const Ladder *ladder, double goal) {
  const double aim = AIM * (1 - TIME_SHARE) * goal, error = ladder->space_error;
  if (ladder->count < 2 || ladder->outcome.is_blind || ladder->estimate <= goal) return USUAL_RATIO;
  const double hoped = (ladder->order + ladder->best_order) / 2;
  const double ratio = error < MOST_GAIN * goal * (1 - TIME_SHARE)
                           ? pow(SAFETY * error / aim, 1 / ladder->order)
                           : pow(error / (MOST_GAIN * aim), 1 / hoped);
  return fmax(LEAST_RATIO, fmin(MOST_RATIO[ladder->dimension - 1], ratio));
}

/* For a rung that is expected to have this error in space. Other bounds on the step may hide the
 * tolerance, so one that has to fall goes at least to the error that it is to make. */
static double next_tolerance(const Ladder *ladder, double error) {
  const double tolerance = ladder->rung.tolerance, allowed = TIME_SHARE * error;
  const double excess = ladder->outcome.time_error / allowed;
  const double wanted = excess > 1 ? fmin(allowed, tolerance / excess) : tolerance;
  return fmax(LEAST_TOLERANCE, fmin(tolerance / LEAST_TIGHTENING, wanted));
}

/* The least that the error in space can be hoped to be on a finer rung. */
static double hoped_error(const Ladder *ladder, double ratio) {
  const double *const detail = ladder->outcome.detail;
  const double error =
      ladder->count > 1 ? ladder->space_error : fmax(detail[0], fmax(detail[1], detail[2]));
  return error / pow(ratio, ladder->best_order);
}

bool ladder_is_at_floor(const Ladder *ladder) {
  return ladder->estimate <= LEAST_GOAL || (ladder->rung.tolerance <= LEAST_TOLERANCE &&
                                            ladder->estimate < 2 * ladder->outcome.time_error);
}

static bool is_satisfied(Ladder *ladder, double goal) {
  if (!(ladder->estimate <= goal || ladder_is_at_floor(ladder)) || ladder->outcome.is_blind)
    return false;
  return !ladder->outcome.is_coarse || ladder->outcome.work > MOST_EXTRA_WORK ||
         ladder->extra_count++ >= MOST_EXTRA_RUNGS;
}

static double allowed_work(const Ladder *ladder, double goal) {
  const double needed = work_at(ladder, pow(ladder->estimate / goal, 1 / ladder->order));
  const bool is_hopeless =
      ladder->outcome.is_blind || ladder->estimate <= goal || needed > ladder->most_work;
  return is_hopeless ? fmin(ladder->hopeless_work, ladder->most_work) : ladder->most_work;
}

static void step_to(Ladder *ladder, const Rung *rung, double ratio) {
  ladder->rung = *rung;
  ladder->earlier_ratio = ladder->ratio;
  ladder->ratio = ratio;
}

/* The work of the first three rungs is not limited, as there is no estimate without them. */
Climb ladder_climb(Ladder *ladder) {
  const double goal = fmax(LEAST_GOAL, ladder->goal);
  if (is_satisfied(ladder, goal)) return CLIMB_ENDED;
  const double allowed = ladder->count < 3 ? INFINITY : allowed_work(ladder, goal);
  if (work_at(ladder, LEAST_RATIO) > allowed) return CLIMB_ENDED;
  double ratio = wanted_ratio(ladder, goal);
  while (work_at(ladder, ratio) > allowed) ratio = sqrt(ratio * LEAST_RATIO);
  Rung rung;
  ratio = refine(ladder, ratio, &rung);
  if (ratio == 1) return CLIMB_ENDED;
  const double gain = pow(ratio, ladder->order);
  const double difference = ladder->space_error * (1 - 1 / gain) + ladder->outcome.time_error;
  const bool may_do = ladder->count >= 2 && !ladder->outcome.is_blind &&
                      estimate_in_space(difference, gain) <= goal;
  const bool is_end = may_do || work_at(ladder, ratio * LEAST_RATIO) > allowed;
  rung.tolerance = next_tolerance(ladder, fmax(hoped_error(ladder, ratio), AIM * goal));
  ladder->allowed_work = allowed;
  step_to(ladder, &rung, ratio);
  return is_end ? CLIMB_TO_END : CLIMB_ON;
}

void ladder_start_over(Ladder *ladder) {
  Rung rung;
  ladder->count = 0;
  ladder->allowed_work = 0;
  ladder->estimate = NAN;
  ladder->outcome = (Outcome){.is_blind = true};
  const double ratio = refine(ladder, MOST_RATIO[0], &rung);
  rung.tolerance = fmax(LEAST_TOLERANCE, rung.tolerance / (LEAST_TIGHTENING * LEAST_TIGHTENING));
  step_to(ladder, &rung, ratio);
}
