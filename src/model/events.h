/* What the formulas of a model do in time that a few samples per step could miss. The answers
 * depend on the arguments alone, so all ranks agree and a restart repeats them. */
#pragma once
#include "formula/switches.h"
#include "model/model.h"

typedef struct Events Events;

/* For a model that has been analysed. */
Events *events_create(const Model *model, const Box *domain);
void events_destroy(Events *events);

/* The formulas are on their old branch up to and including `before`, and on the new one from
 * `after` on. The two are a few doubles apart, or 1e-11 of the time if rounding blurs the switch.
 */
typedef struct {
  double before, after;
} TimeSwitch;

/* The first jump or kink in t alone with time <= before <= horizon, or INFINITY twice. The horizon
 * must be finite. A switch may lie at the very start, as that of t > 0 does; its `after` is 1e-30.
 */
TimeSwitch events_next_switch(Events *events, double time, double horizon);

/* The longest of dt, dt/2, dt/4, ... whose two ends see every pulse, front or passing feature
 * between them, and which turns no oscillation by more than a quarter of its period. */
double events_longest_step(Events *events, double time, double dt);
