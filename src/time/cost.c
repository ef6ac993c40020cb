#include "time/cost.h"

#include "implicit/jacobian.h"
#include "implicit/preconditioner.h"

static const double FFT = 6;            /* a convolution on a uniform mesh */
static const double PRODUCT = 1.0 / 16; /* each product of one on a graded mesh */
static const double ROUGH_CELL = 4;     /* what two-point fluxes add to a stage */
static const double CONTROL = 5;        /* the norms, the bounds and the choice of rough cells */
static const double TERM = 1.5, CROSS_TERMS = 10; /* what a model with an extension adds */

/* These are for each entry in a row of the Jacobian. */
static const double ASSEMBLY = 2;
static const double BANDED_FACTORS = 1, BANDED_SOLVE = 0.3;
static const double TWO_LEVEL_SET_UP = 30, TWO_LEVEL_ITERATION = 2;

/* A banded system is solved whole on every rank. */
static double banded_repeats(const Stepper *stepper) {
  return mesh_rank_count(stepper->op->mesh);
}

double convolution_cost(const Stepper *stepper) {
  if (!stepper->potential.varies) return 0;
  const Convolution *const convolution = stepper->potential.convolution;
  return convolution->uses_fft ? FFT : PRODUCT * convolution->products;
}

static double stage_cost(const Stepper *stepper) {
  const Operator *const op = stepper->op;
  const double plain = 1 + ROUGH_CELL * stepper->controller.rough_share;
  if (!op->extension) return plain;
  double cost =
      plain + op->extension->elliptic.cost + CROSS_TERMS * model_has_cross_mobility(op->model);
  for (int kind = 0; kind < TERM_KINDS; kind++) cost += op->terms[kind].plan ? TERM : 0;
  return cost;
}

double explicit_step_cost(const Stepper *stepper, int stages) {
  return stages * stage_cost(stepper) + convolution_cost(stepper) + CONTROL;
}

double implicit_step_cost(const Stepper *stepper, int stages) {
  const Operator *const op = stepper->op;
  const double entries = jacobian_row_length(op->model, op->mesh->degree) *
                         (1 + (double)op->model->field_count / op->model->count / 2);
  const bool is_banded = preconditioner_is_direct(op->mesh);
  const double set_up = is_banded ? BANDED_FACTORS * banded_repeats(stepper) : TWO_LEVEL_SET_UP;
  const double solve = is_banded ? BANDED_SOLVE * banded_repeats(stepper) : TWO_LEVEL_ITERATION;
  const double assembly = ASSEMBLY * (1 + stepper->potential.varies);
  return entries * (assembly + set_up) +
         stages * (stage_cost(stepper) + convolution_cost(stepper)) +
         stepper->controller.iterations * (entries * solve + convolution_cost(stepper)) + CONTROL;
}

double expected_iterations(const Stepper *stepper) {
  enum { SOLVES = 6, FOR_INTERACTION = 2, FOR_TWO_LEVELS = 2 };
  return SOLVES * (1 + FOR_INTERACTION * stepper->potential.varies +
                   FOR_TWO_LEVELS * !preconditioner_is_direct(stepper->op->mesh));
}
