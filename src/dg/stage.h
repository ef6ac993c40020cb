/* The vector kernels: one fused stage of the scheme, and the sums that step control needs. They
 * know nothing of MPI; the ghost cells of their inputs are already filled. */
#pragma once
#include "formula/program.h"
#include "mesh/basis.h"
#include "mesh/layout.h"

/* A matrix with A[k-r][k-s] = -A[r][s], split by its action on the even and the odd part of a line
 * of nodes. That halves the multiplications. */
typedef struct {
  double even[MAX_NODES / 2][(MAX_NODES + 1) / 2];
  double odd[(MAX_NODES + 1) / 2][MAX_NODES / 2];
} FoldedMatrix;

enum { IS_DENSITY = -1 };

/* What stays the same throughout a run. */
typedef struct {
  Layout layout;
  const Metrics *metrics;
  FoldedMatrix gradient;   /* D */
  FoldedMatrix divergence; /* -M^-1 D^T M */
  double lift;             /* 1 / (the weight of a face node) */

  int species;
  Program *pointwise; /* result a is H' of species a; further results are f and g */
  int result_count;
  struct {
    int f, g;        /* a result, or IS_DENSITY */
    bool local_flux; /* see FLUX_LOCAL */
    double ratio;    /* see Species.vacuum_ratio */
  } roles[MAX_SPECIES];

  double lower, upper; /* the limiter's bounds; infinite where there is none */
  double *open;        /* per cell, see stage_open_row: 1, or 0 for walls */
  bool is_uniform;
  double *scratch, *traces;
} StagePlan;

/* Fills in what depends on the mesh alone, with all cells closed; `pointwise` and `result_count`
 * must be set. */
void stage_plan_complete(StagePlan *plan, const Layout *layout, const Metrics *metrics,
                         const Basis *basis);
void stage_plan_destroy(StagePlan *plan);

/* Indexed by slot. */
static inline double *stage_open_row(const StagePlan *plan, int j) {
  return plan->open + (size_t)(j + plan->layout.ghost_rows) * plan->layout.slots;
}

/* V + W*rho = now + extrapolation * (now - earlier), one field per species. */
typedef struct {
  const double *now, *earlier; /* NULL stands for no potential, and for no extrapolation */
  double extrapolation;
} PotentialView;

/* With L the right-hand side of the scheme, a stage is the paper's limited Euler step in a convex
 * combination,
 *
 *   out = base + in_weight ( limit(in + dt L(in)) - base ),
 *
 * or, if `older` is given, a stage of a super-step,
 *
 *   out = limit( base + in_weight (in - base) + older_weight (older - base)
 *                     + slope_weight slope + dt L(in) ).
 *
 * Summing increments keeps the mass from drifting with the rounding of the weights. */
typedef struct {
  double *in;
  const double *base, *older, *slope; /* older and slope are both given or both NULL */
  double in_weight, older_weight, slope_weight, dt;
  double *out; /* may be `older`, but no other input */

  PotentialView potential;
  const double *drift, *source; /* NULL, or fields [species][axis] and [species] */

  /* If positive: velocities are capped at what the positivity bound allows for a step this long.
   * The cap keeps the sign of u, and with it the entropy inequality and the steady states. */
  double capped_for;
  /* Store (limit(in + dt L) - in) / dt, the rate under the limiter, which is L(in) if dt = 0. A
   * mean that is out of bounds is kept. */
  bool as_slope;
  bool measure; /* also find `positivity_rate` and `dissipation` */
} Stage;

/* What a stage saw on this rank. The kernel adds to it. */
typedef struct {
  double added[MAX_SPECIES]; /* mass made by raising negative means, less that cut from the top */
  double repaired;           /* the same without signs, over all species */
  double withheld;           /* a bound on the flux that the cap held back, over all faces */
  double dissipation;        /* the integral of f |u|^2 */
  double positivity_rate;    /* cell means stay in bounds for dt <= 1 / positivity_rate */
  bool limited, not_finite;
  int troubled[MAX_AXES]; /* the first cell that is not finite, or else the last one repaired */
} StageTally;

/* One pass over a step from `before` to `after`, for one species. */
typedef struct {
  const double *after, *before;
  const double *extra[2]; /* both given or both NULL */
  double change_weight, extra_weight[2];
  bool extras_are_states; /* then `before` is subtracted from each */
} Survey;

typedef struct {
  double mass;
  double change; /* the L1 norm of after - before */
  double error;  /* that of change_weight (after - before) + sum extra_weight extra */
  double least, largest, largest_mean, heaviest_cell;
} SurveyTally;

typedef struct {
  /* Rows first <= j < end. */
  void (*stage[MAX_AXES][MAX_DEGREE])(const StagePlan *plan, const Stage *stage, int first, int end,
                                      StageTally *tally);
} StageKernels;

typedef struct {
  SurveyTally (*survey)(const StagePlan *plan, const Survey *survey);
  /* The integral over owned row j of a * b (or a, if b is NULL); both point at the row. */
  double (*integrate_row)(const StagePlan *plan, int j, const double *a, const double *b);
  /* The largest value * sum_axes 1/h^2 over the open cells of owned row j. */
  double (*stiffest_in_row)(const StagePlan *plan, int j, const double *values);
  /* out = a + factor * b for whole states, clipped to the limiter's bounds. */
  void (*add_clipped)(const StagePlan *plan, const double *a, double factor, const double *b,
                      double *out);
} FieldKernels;

ISA_DECLARE(StageKernels, stage_kernels);
ISA_DECLARE(FieldKernels, field_kernels);

/* Scratch: two rows of every result, and per species three sets of faces with two values each. */
static inline size_t stage_face_size(const Layout *layout) {
  return ((size_t)layout->slots + MAX_LANES) * layout->nodes[0];
}
