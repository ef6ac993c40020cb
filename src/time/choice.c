#include "time/choice.h"

#include "time/cost.h"
#include "time/error_norm.h"

#include <float.h>

/* Another method takes over if it is expected to cost less than this share. */
static const double WORTH_A_SWITCH = 0.8;
/* It then gets this many attempts to find its step, before it is judged. */
enum { SETTLING_ATTEMPTS = 4 };
/* The weight of the latest attempt in the running mean of the accurate step. */
static const double LEARNING = 0.5;
/* What was learnt of an idle method fades over this many of its steps' worth of work. That bounds
 * the share of the work that goes into vain trials. */
static const double MEMORY_IN_STEPS = 10 * SETTLING_ATTEMPTS;
/* The slopes may show a far longer time scale than the present method can use, as when it has to
 * extrapolate W*rho near a steady state. The others are hoped to gain at most this much from it. */
static const double MOST_HOPE = 1e3;
/* A solution has stiff parts, which show in the error of an explicit step but not of an implicit
 * one. So the latter is hoped to gain at least this much. */
static const double LEAST_HOPE = 2;

/* An unstable mode may hide far below a stable one, where no estimate sees it, and a long step
 * would damp it. With steps below a quarter of the time since the start or the last switch, it has
 * grown 3,000-fold before a step spans two of its e-foldings. The explicit methods are of lower
 * order and get less. No resolved mode grows faster than a tenth of the stiffness. */
static const double IMPLICIT_SHARE_OF_ELAPSED = 0.25, EXPLICIT_SHARE_OF_ELAPSED = 0.06;
static const double STIFFNESS_OVER_GROWTH = 10;

const Method *method_of(int64_t id) {
  static const Method *const methods[METHOD_COUNT] = {&LIMITED_SSP, &RUNGE_KUTTA, &CHEBYSHEV,
                                                      &ROSENBROCK};
  return methods[id];
}

static bool is_offered(const Stepper *stepper, int64_t id) {
  if (!stepper->op->is_hybrid) return id == METHOD_LIMITED_SSP;
  if (stepper->settings.stepping < STEPPING_AUTO) return id == METHOD_RUNGE_KUTTA;
  if (stepper->settings.stepping != STEPPING_AUTO) return id == METHOD_ROSENBROCK;
  return id != METHOD_LIMITED_SSP && !(id == METHOD_ROSENBROCK && stepper->settings.lacks_memory);
}

double method_reach(const Stepper *stepper, const Method *method) {
  return STEP_SAFETY *
         pow(error_share_of_change(stepper, method) / method->error_constant, 1.0 / method->order);
}

double shortest_telling_dt(const Stepper *stepper) {
  return 1e3 * DBL_EPSILON * fabs(stepper->progress.time);
}

static double dt_for_hidden_modes(const Stepper *stepper, const Method *method) {
  const double elapsed = stepper->progress.time - stepper->controller.switch_time;
  const double share = method->is_implicit ? IMPLICIT_SHARE_OF_ELAPSED : EXPLICIT_SHARE_OF_ELAPSED;
  return fmax(shortest_telling_dt(stepper),
              fmax(share * elapsed, STIFFNESS_OVER_GROWTH / stepper->progress.stiffness));
}

double method_longest_dt(const Stepper *stepper, const Method *method) {
  return fmin(fmin(method->stable_dt(stepper), dt_for_hidden_modes(stepper, method)),
              method_reach(stepper, method) / stepper->controller.growth_rate);
}

void choice_start(Stepper *stepper, double time_scale) {
  Controller *const controller = &stepper->controller;
  controller->iterations = expected_iterations(stepper);
  for (int64_t id = METHOD_COUNT - 1; id >= 0; id--) {
    controller->expected_dt[id] = method_reach(stepper, method_of(id)) * time_scale *
                                  (method_of(id)->is_implicit ? LEAST_HOPE : 1);
    if (is_offered(stepper, id)) controller->method = id;
  }
}

static double cost_per_time(const Stepper *stepper, int64_t id, double longest) {
  const double dt = fmin(fmin(longest, stepper->controller.expected_dt[id]),
                         method_longest_dt(stepper, method_of(id)));
  return method_of(id)->cost(stepper, dt) / dt;
}

void choice_revise(Stepper *stepper, double longest) {
  Controller *const controller = &stepper->controller;
  const int64_t present = controller->method;
  if (controller->attempts < SETTLING_ATTEMPTS) return;
  double least = WORTH_A_SWITCH * cost_per_time(stepper, present, longest);
  for (int64_t id = 0; id < METHOD_COUNT; id++) {
    if (id == present || !is_offered(stepper, id)) continue;
    const double cost = cost_per_time(stepper, id, longest);
    if (!(cost < least)) continue;
    least = cost;
    controller->method = id;
    controller->attempts = 0;
    controller->accurate_dt = fmin(stepper->controller.expected_dt[id], longest);
  }
}

/* The idle methods follow the pace that the present one finds, and drift towards the steps that a
 * smooth solution would give them. Only an implicit method can gain from a long time scale. */
void choice_learn(Stepper *stepper, double dt, double accurate_dt, double time_scale) {
  Controller *const controller = &stepper->controller;
  const Method *const present = method_of(controller->method);
  double *const expected = controller->expected_dt;
  const double pace = pow(accurate_dt / expected[controller->method], LEARNING);
  expected[controller->method] *= pace;
  if (++controller->attempts <= SETTLING_ATTEMPTS && stepper->progress.steps > SETTLING_ATTEMPTS)
    return;
  const double suggested = expected[controller->method] / method_reach(stepper, present);
  const double hoped = fmax(LEAST_HOPE * suggested, fmin(time_scale, MOST_HOPE * suggested));
  for (int64_t id = 0; id < METHOD_COUNT; id++) {
    const Method *const idle = method_of(id);
    if (idle == present || !is_offered(stepper, id)) continue;
    const double fading =
        present->cost(stepper, dt) / (MEMORY_IN_STEPS * idle->cost(stepper, expected[id]));
    const double smooth_dt = method_reach(stepper, idle) * (idle->is_implicit ? hoped : suggested);
    expected[id] *= pace;
    expected[id] *= pow(smooth_dt / expected[id], fmin(1, fading));
  }
}
