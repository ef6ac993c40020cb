/* The interaction kernels as the mesh sees them, and the rule that integrates them. */
#pragma once
#include "mesh/cubature.h"
#include "mesh/mesh.h"
#include "model/model.h"

typedef enum { RULE_AUTO, RULE_QUADRATURE, RULE_EXACT } ConvolutionRule;

typedef struct {
  ConvolutionRule rule;
  bool nearest_image[MAX_AXES];
  int fft_ranks;   /* 0 lets the FFT choose */
  bool mesh_moves; /* so that there are many set-ups */
} ConvolutionSettings;

enum { NO_KERNEL = -1 };

typedef struct {
  Expr formula; /* with the nearest image built in */
  Expr plain;   /* without it */
  double size;  /* the mean of |W| */
  OptionName option;
  const struct Separation *taken; /* NULL, or a part of W that the FFT leaves to another sum */
} Kernel;

typedef struct {
  Pool *pool;
  int species, count;
  Kernel distinct[MAX_SPECIES * MAX_SPECIES];
  int of_pair[MAX_SPECIES][MAX_SPECIES]; /* [target][source]: an index, or NO_KERNEL */
  ConvolutionRule rule;                  /* never RULE_AUTO; one rule serves all kernels */
  const char *reason;                    /* for that rule */
  bool nearest_image[MAX_AXES];
  double reach[MAX_AXES], period[MAX_AXES]; /* the largest gap; the length if it has images, or 0 */
  bool mesh_moves;
  bool all_mirrored; /* even in each axis on its own */
} Kernels;

/* Checks the kernels and settles the rule. Every rank comes to the same result. */
bool kernels_create(const Mesh *mesh, Model *model, const ConvolutionSettings *settings,
                    Kernels *kernels, Message *why);

/* The gap to the nearest image along an axis, as the formulas compute it. */
static inline double kernels_nearest_gap(const Kernels *kernels, int axis, double gap) {
  const double period = kernels->period[axis];
  return period > 0 ? gap - period * floor(1 / period * gap + 0.5) : gap;
}

Cubature *kernel_cubature(const Mesh *mesh, const Kernels *kernels, int index);

/* Sets `why` if one of the integrals of a kernel is not finite. */
void kernel_check_values(const Kernels *kernels, int index, size_t count, const double values[],
                         Message *why);
