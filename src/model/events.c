#include "model/events.h"

#include "base/memory.h"
#include "formula/enclosure.h"

#include <float.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The densities are unknown here. This is how far above their initial peaks they may rise. Fields
 * and totals get the same range about 0. */
static const double DENSITY_RANGE = 1e8;
/* The vector kernels round library functions and powers in their own way, which moves a switch by
 * a few roundings times its condition number. This part of the time covers conditions up to 1e4. */
static const double BLUR = 4e-12;
/* A pulse counts as seen if an end of the step has all but this part of its height. */
static const double UNSEEN_PART = 0.25;
/* An oscillation is sampled at least four times per period. */
static const double LARGEST_TURN = 0.25;
/* A term has died out when its effect has fallen to this part of the largest it has had. */
static const double DIED_OUT = 1e-14;
/* No step is cut below this part of the time or of the step offered, so a pole can be passed. */
static const double SHORTEST_PART = 1e-13;
/* A user's function can only be sampled. That is trusted on intervals up to this part of the time,
 * where times below the second number count as that number. */
static const double SAMPLED_PART = 1.0 / 64, SAMPLED_LEAST_TIME = 1e-9;
/* A switch closer to 0 than this is one at 0 that underflow has delayed, as in t^2 > 0. */
static const double UNDERFLOW_TIME = 1e-30;
static const uint64_t RANK_OF_ZERO = UINT64_C(1) << 63;

enum {
  /* A feature that travels must be seen in each of so many parts of the domain, since the mass
   * on which it acts may lie in only one. */
  DOMAIN_PARTS = 16,
  /* Switches that are this many doubles apart, such as the two of sign, are one. */
  MERGED_DOUBLES = 4,
};

struct Events {
  Enclosure enclosure;
  Interval box[VAR_COUNT];
  int dimension, parts_per_axis;
  bool has_switches, has_calls;
  bool *is_blurred;     /* per term */
  double *past_effect;  /* per term */
  uint64_t first, last; /* no switch follows a double whose rank is in [first, last) */
  bool ends_in_switch;  /* one follows that of rank `last` */
  TimeSwitch found;
};

static bool is_timed_switch(const Enclosure *enclosure, const Bounds *at) {
  return at->margin != NO_MARGIN && enclosure->terms[at->margin].term.uses == USES_TIME;
}

static bool rounds_predictably(const Enclosure *enclosure, const Term *term) {
  const bool first_varies = enclosure->terms[term->operand[0]].term.uses,
             second_varies = enclosure->terms[term->operand[1]].term.uses;
  switch (term->operation) {
  case OP_MULTIPLY:
  case OP_DIVIDE: return !(first_varies && second_varies);
  case OP_CONSTANT:
  case OP_VARIABLE:
  case OP_ADD:
  case OP_SUBTRACT:
  case OP_ABS:
  case OP_FLOOR:
  case OP_MIN:
  case OP_MAX: return true;
  default: return false;
  }
}

static void classify_terms(Events *events) {
  const Enclosure *const enclosure = &events->enclosure;
  for (int n = 0; n < enclosure->count; n++) {
    const Term *const term = &enclosure->terms[n].term;
    events->is_blurred[n] = !rounds_predictably(enclosure, term);
    for (int i = 0; i < 3; i++) events->is_blurred[n] |= events->is_blurred[term->operand[i]];
    events->has_switches |= is_timed_switch(enclosure, &enclosure->terms[n]);
    events->has_calls |= term->operation == OP_CALL && (term->uses & USES_TIME);
    const bool travels = (term->uses & USES_TIME) && (term->uses & USES_SPACE) &&
                         term->operation != OP_MULTIPLY && !enclosure->terms[n].is_result;
    if (travels) events->parts_per_axis = (int)ceil(pow(DOMAIN_PARTS, 1.0 / events->dimension));
  }
}

Events *events_create(const Model *model, const Box *domain) {
  Events *const events = allocate(1, sizeof *events);
  Expr formulas[MOST_FORCINGS];
  const int listed = model_list_forcings(model, formulas);
  int count = 0;
  for (int n = 0; n < listed; n++)
    if (expr_uses(model->pool, formulas[n], USES_TIME)) formulas[count++] = formulas[n];
  if (!count) formulas[count++] = EXPR_ZERO;
  for (int a = 0; a < model_variables(model); a++)
    events->box[VAR_DENSITY + a] =
        a < model->count
            ? (Interval){0, fmin(DENSITY_RANGE * model->species[a].scale, model->upper_bound)}
            : (Interval){-DENSITY_RANGE, DENSITY_RANGE};
  for (int axis = 0; axis < model->dimension; axis++)
    events->box[VAR_X + axis] = (Interval){domain->lower[axis], domain->upper[axis]};
  events->enclosure = enclosure_create(model->pool, count, formulas);
  events->dimension = model->dimension;
  events->parts_per_axis = 1;
  events->is_blurred = allocate(events->enclosure.count, sizeof(bool));
  events->past_effect = allocate(events->enclosure.count, sizeof(double));
  classify_terms(events);
  return events;
}

void events_destroy(Events *events) {
  if (!events) return;
  enclosure_destroy(&events->enclosure);
  free(events->is_blurred);
  free(events->past_effect);
  free(events);
}

/* The doubles, numbered in order. */
static uint64_t rank_of(double time) {
  const double size = fabs(time);
  uint64_t bits;
  memcpy(&bits, &size, sizeof bits);
  return time < 0 ? RANK_OF_ZERO - bits : RANK_OF_ZERO + bits;
}

static double time_of(uint64_t rank) {
  const uint64_t bits = rank < RANK_OF_ZERO ? RANK_OF_ZERO - rank : rank - RANK_OF_ZERO;
  double size;
  memcpy(&size, &bits, sizeof size);
  if (bits > rank_of(DBL_MAX) - RANK_OF_ZERO) size = DBL_MAX;
  return rank < RANK_OF_ZERO ? -size : size;
}

typedef enum { NO_SWITCH, SHARP_SWITCH, BLURRED_SWITCH } SwitchKind;

static SwitchKind switch_between(Events *events, uint64_t first, uint64_t last) {
  Enclosure *const enclosure = &events->enclosure;
  events->box[VAR_TIME] = (Interval){time_of(first), time_of(last)};
  enclosure_sweep(enclosure, events->box, VAR_TIME);
  SwitchKind kind = NO_SWITCH;
  for (const Bounds *at = enclosure->terms; at < enclosure->terms + enclosure->count; at++) {
    if (!is_timed_switch(enclosure, at) || !enclosure_may_switch(enclosure, at)) continue;
    if (events->is_blurred[at->margin]) return BLURRED_SWITCH;
    kind = SHARP_SWITCH;
  }
  return kind;
}

static TimeSwitch describe_switch(Events *events, uint64_t rank) {
  const double blur = BLUR * fabs(time_of(rank));
  if (fabs(time_of(rank)) < UNDERFLOW_TIME) return (TimeSwitch){-UNDERFLOW_TIME, UNDERFLOW_TIME};
  if (switch_between(events, rank, rank + 1) == BLURRED_SWITCH)
    return (TimeSwitch){time_of(rank) - blur, time_of(rank + 1) + blur};
  uint64_t after = rank + 1;
  for (uint64_t next = after; next <= rank + MERGED_DOUBLES; next++)
    if (switch_between(events, next, next + 1)) after = next + 1;
  return (TimeSwitch){time_of(rank), time_of(after)};
}

/* Moves `last` on to the next switch or beyond the goal. It bisects the ranks of all doubles, so
 * the intervals tried, and with them the switch, do not depend on where the search starts. */
// NOLINTNEXTLINE(misc-no-recursion): one level per bit
static void search(Events *events, uint64_t first, uint64_t size, uint64_t goal) {
  if (events->ends_in_switch || first + (size - 1) < events->last || first > goal) return;
  const uint64_t end = first + size > first ? first + size : UINT64_MAX;
  const double start = time_of(first), length = time_of(end) - start;
  const bool can_tell =
      !events->has_calls || length <= SAMPLED_PART * fmax(fabs(start), SAMPLED_LEAST_TIME);
  if (can_tell && !switch_between(events, first, end)) {
    events->last = end;
  } else if (size == 1) {
    events->ends_in_switch = true;
    events->found = describe_switch(events, first);
  } else {
    search(events, first, size / 2, goal);
    search(events, first + size / 2, size / 2, goal);
  }
}

TimeSwitch events_next_switch(Events *events, double time, double horizon) {
  const TimeSwitch none = {INFINITY, INFINITY};
  if (!events->has_switches) return none;
  const uint64_t rank = rank_of(time),
                 goal = rank_of(horizon + 2 * BLUR * fabs(horizon) + UNDERFLOW_TIME);
  if (rank < events->first || rank > events->last) {
    events->first = events->last = rank;
    events->ends_in_switch = false;
  }
  search(events, 0, RANK_OF_ZERO, goal);
  search(events, RANK_OF_ZERO, RANK_OF_ZERO, goal);
  const TimeSwitch next = {fmax(time, events->found.before), events->found.after};
  return events->ends_in_switch && next.before <= horizon ? next : none;
}

static bool hides_pulse(const Bounds *at, double allowed_above, double allowed_below) {
  const Interval ends = interval_hull(at->start, at->end);
  return ends.upper < at->value.upper - allowed_above ||
         ends.lower > at->value.lower + allowed_below ||
         (isinf(interval_magnitude(at->value)) && isfinite(interval_magnitude(ends)));
}

/* A switch that travels is seen if its margin is, on either side of 0. */
static bool hides_visit(const Bounds *margin) {
  const Interval range = margin->value;
  return hides_pulse(margin, UNSEEN_PART * range.upper, -UNSEEN_PART * range.lower);
}

static bool turns_too_far(const Bounds *phase, double period, double dt) {
  const double turn = fmin(interval_magnitude(phase->slope) * dt, interval_width(phase->value));
  return turn > LARGEST_TURN * period;
}

/* Functions such as tanh change where their argument is within 1 of 0. Two such fronts make a
 * pulse, so no step leaps over one. */
static bool leaps_front(const Bounds *argument) {
  const Interval start = argument->start, end = argument->end;
  return (start.upper < -1 && end.lower > 1) || (start.lower > 1 && end.upper < -1);
}

static bool hides_feature(const Enclosure *enclosure, const Bounds *at, double dt) {
  const Bounds *const a = &enclosure->terms[at->term.operand[0]];
  const Bounds *const b = &enclosure->terms[at->term.operand[1]];
  if (is_timed_switch(enclosure, at)) return false;
  if (enclosure_may_switch(enclosure, at) && hides_visit(&enclosure->terms[at->margin]))
    return true;
  const double allowed = UNSEEN_PART * interval_magnitude(at->value);
  const bool has_pulse = hides_pulse(at, allowed, allowed);
  switch (at->term.operation) {
  case OP_ADD:
  case OP_SUBTRACT: return false; /* its terms speak for it, and may cancel */
  case OP_MULTIPLY: return has_pulse && (a->term.uses & b->term.uses & USES_TIME);
  case OP_SIN:
  case OP_COS:
  case OP_TAN: return turns_too_far(a, 2 * M_PI, dt);
  case OP_FLOOR: return turns_too_far(a, 1, dt);
  case OP_EXP:
  case OP_ATAN:
  case OP_TANH:
  case OP_ERF:
  case OP_ERFC: return has_pulse || leaps_front(a);
  default: return has_pulse;
  }
}

static void measure_past(Events *events, double time) {
  events->box[VAR_TIME] = (Interval){fmin(0, time), time};
  enclosure_sweep(&events->enclosure, events->box, VAR_TIME);
  for (int n = 0; n < events->enclosure.count; n++) {
    const double past = bounds_effect(&events->enclosure.terms[n]);
    events->past_effect[n] = isfinite(past) ? past : 0;
  }
}

static bool part_hides_feature(Events *events, int part, double time, double dt) {
  Enclosure *const enclosure = &events->enclosure;
  Interval box[VAR_COUNT];
  memcpy(box, events->box, sizeof box);
  box[VAR_TIME] = (Interval){time, time + dt};
  for (int axis = 0; axis < events->dimension; axis++, part /= events->parts_per_axis) {
    const double width = interval_width(box[VAR_X + axis]) / events->parts_per_axis;
    const double lower = box[VAR_X + axis].lower + part % events->parts_per_axis * width;
    box[VAR_X + axis] = (Interval){lower, lower + width};
  }
  enclosure_sweep(enclosure, box, VAR_TIME);
  for (int n = 0; n < enclosure->count; n++) {
    const Bounds *const at = &enclosure->terms[n];
    const bool matters = (at->term.uses & USES_TIME) && bounds_effect(at) > DBL_MIN &&
                         bounds_effect(at) > DIED_OUT * events->past_effect[n];
    if (matters && hides_feature(enclosure, at, dt)) return true;
  }
  return false;
}

double events_longest_step(Events *events, double time, double dt) {
  if (!(events->enclosure.uses & USES_TIME)) return dt;
  const double shortest = SHORTEST_PART * fmax(fabs(time), SHORTEST_PART * dt);
  const int parts = (int)lround(pow(events->parts_per_axis, events->dimension));
  measure_past(events, time);
  for (int part = 0, passed = 0; passed < parts && dt > shortest;) {
    if (part_hides_feature(events, part, time, dt)) {
      dt /= 2;
      passed = 0;
    } else {
      part = (part + 1) % parts;
      passed++;
    }
  }
  return dt;
}
