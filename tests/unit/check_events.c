/* Walks from a start to an end as a controller without error control would, for a source on [0, 1].
 * Usage: check_events FORMULA START END. It prints the start, the end and the cause of each step,
 * and the source at x = 0.25 and rho = 1 at its end. The formula may use the callback pulse(t). */
#include "formula/parse.h"
#include "model/events.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_STEPS = 100000 };

static void pulse(int count, const double *argument, double *result, void *context) {
  (void)context;
  for (int n = 0; n < count; n++) result[n] = exp(-argument[n] * argument[n]);
}

static bool parse_source(Model *model, const char *text) {
  static const UserFunction function = {.name = "pulse", .value = pulse};
  Scope scope = {.functions = &function, .function_count = 1};
  ParseError error;
  scope_bind(&scope, "x", expr_variable(model->pool, VAR_X), false);
  scope_bind(&scope, "t", expr_variable(model->pool, VAR_TIME), false);
  scope_bind(&scope, "rho", expr_variable(model->pool, VAR_DENSITY), false);
  const bool parsed = formula_parse(model->pool, &scope, text, &model->species[0].source, &error);
  free(scope.bindings);
  return parsed;
}

static void print_step(Program *source, double start, double end, const char *cause) {
  const double point[VAR_COUNT] = {[VAR_X] = 0.25, [VAR_TIME] = end, [VAR_DENSITY] = 1};
  printf("%.17g,%.17g,%s,%.17g\n", start, end, cause, program_value(source, point));
}

/* Returns whether the end was reached, and a restart would have found the same switches. */
static bool walk(const Model *model, Program *source, double time, double end) {
  const Box domain = {{0}, {1}};
  Events *const events = events_create(model, &domain);
  bool repeats = true;
  for (int step = 0; time < end && step < MOST_STEPS; step++) {
    Events *const restarted = events_create(model, &domain);
    const TimeSwitch next = events_next_switch(events, time, end);
    const TimeSwitch again = events_next_switch(restarted, time, end);
    repeats &= next.before == again.before && next.after == again.after;
    events_destroy(restarted);
    const double start = time, goal = fmin(next.before, end);
    const double dt = events_longest_step(events, time, goal - time);
    time = start == next.before ? next.after : dt == goal - time ? goal : time + dt;
    print_step(source, start, time, start == next.before ? "switch" : "step");
  }
  events_destroy(events);
  return repeats && time >= end;
}

int main(int count, char **words) {
  Model model = {.pool = pool_create(ISA_GENERIC), .dimension = 1, .count = 1};
  model.upper_bound = INFINITY;
  model.species[0].scale = 1;
  bool passed = count == 4 && parse_source(&model, words[1]);
  if (passed) {
    Program *const source = program_create(model.pool, 1, &model.species[0].source);
    puts("start,end,cause,source");
    passed = walk(&model, source, strtod(words[2], NULL), strtod(words[3], NULL));
    program_destroy(source);
  }
  pool_destroy(model.pool);
  return !passed;
}
