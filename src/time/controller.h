/* Chooses the method and the length of each step under -stepping cfl, auto and implicit. */
#pragma once
#include "time/method.h"

/* Sets the controller up for a first step, after one of length 0 has measured the state. */
void controller_start(Stepper *stepper);

/* The method that the last step used. */
static inline const Method *controller_method(const Stepper *stepper) {
  return method_of(stepper->controller.method);
}
