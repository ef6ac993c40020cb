/* The vector kernels of one fused stage of the scheme. They know nothing of MPI; the ghost cells of
 * their inputs are already filled. */
#pragma once
#include "formula/program.h"
#include "mesh/shells.h"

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
  Basis basis;

  int species;
  size_t state_size;  /* the doubles of a state, in which the species come first */
  Program *pointwise; /* result a is H' of species a; further results are f and g */
  int result_count;
  struct {
    int f, g;        /* a result, or IS_DENSITY */
    bool local_flux; /* see FLUX_LOCAL */
  } roles[MAX_SPECIES];

  double penalty;      /* the factor c of the face flux c k (k + 1) {f} [xi] / h; 0 in the paper */
  double lower, upper; /* the bounds of the densities; infinite where there is none */
  bool is_uniform;     /* all cells are equal */

  /* These hold 1 or 0 for every cell, at layout_cell. */
  double *open;                          /* 0 for walls */
  double *smooth[MAX_SPECIES];           /* the cell is advanced by the DG scheme */
  double *joined[MAX_SPECIES][MAX_AXES]; /* so is its upper face along this axis */
  /* NULL in the paper's scheme, which limits every stage. The hybrid scheme instead puts a smooth
   * cell that leaves its bounds back to `base`, and notes it here. */
  double *strayed[MAX_SPECIES];
  double *error_weight[MAX_SPECIES]; /* of each cell in the error of a step; NULL stands for 1 */

  /* The sweep keeps the results of the model for the rows up to the next layer, and the faces for
   * the rows back to the last one. Both are rings, in which a row takes the place of an earlier
   * one. */
  double *results, *faces[MAX_AXES], *traces;
} StagePlan;

/* Fills in what depends on the mesh alone, with all cells closed; `species`, `pointwise` and
 * `result_count` must be set. */
void stage_plan_complete(StagePlan *plan, const Layout *layout, const Metrics *metrics,
                         const Basis *basis);
void stage_plan_destroy(StagePlan *plan);

enum { POTENTIAL_MEMORY = 2 };

/* V + W*rho = now + the sum of weight[n] (past[n] - now), one field per species. */
typedef struct {
  const double *now;                    /* NULL if there is no potential */
  const double *past[POTENTIAL_MEMORY]; /* all NULL, or none */
  double weight[POTENTIAL_MEMORY];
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
  /* NULL, or fields [species][axis]: the factor on f along each axis, which may jump at faces, and
   * the velocity of plain transport. The latter is read by the two-point fluxes alone. */
  const double *mobility_factor, *velocity;
  const double *share;     /* NULL, or fields [species] of a further factor on f, but not g */
  const double *two_point; /* NULL, or the rate that the two-point fluxes add */

  bool as_slope; /* store L(in) itself */
  bool measure;  /* also find `positivity_rate` and `dissipation` */
} Stage;

/* What a stage saw on this rank. The kernel adds to it. */
typedef struct {
  double repaired;        /* the mass made by raising negative means, plus that cut from the top */
  double dissipation;     /* the integral of f |u|^2 */
  double positivity_rate; /* cell means stay in bounds for dt <= 1 / positivity_rate */
  bool limited, not_finite;
  /* The first cell that is not finite, or else the last one repaired: its index along x and its
   * row. */
  int troubled[2];
} StageReport;

typedef struct {
  /* The cells whose index along the last axis is at least `first` and below `end`. In 1D these are
   * 0 and 1. */
  void (*stage[MAX_AXES][MAX_DEGREE])(const StagePlan *plan, const Stage *stage, int first, int end,
                                      StageReport *report);
} StageKernels;

ISA_DECLARE(StageKernels, stage_kernels);

/* The rows between a row and its neighbour along an axis, both included. */
static inline int stage_ring_size(const Layout *layout, int axis) {
  return layout->row_step[axis] + 1;
}

/* The doubles that one quantity takes on the upper faces of a row along one axis. */
static inline size_t stage_face_size(const Layout *layout) {
  return ((size_t)layout->slots + MAX_LANES) * (layout->cell_nodes / layout->nodes[0]);
}
