/* The two ways to separate a kernel, and what they share. Neither result is verified yet. */
#pragma once
#include "convolution/separation.h"
#include "formula/features.h"

typedef struct {
  const Mesh *mesh;
  const Kernels *kernels;
  const Kernel *kernel;
  Program *program;     /* of W without its images */
  double gap[MAX_AXES]; /* the least distance between two distinct nodes */
  double diagonal;      /* the largest distance */
  bool is_bounded;      /* W(0) is finite */
} KernelView;

/* W(x * direction) */
Expr kernel_on_ray(const KernelView *view, const double direction[MAX_AXES]);
/* Where that has kinks, jumps and narrow features between two distances, and those distances. */
void kernel_cut_ray(const KernelView *view, const double direction[MAX_AXES], double from,
                    double to, Cuts *cuts);

/* Under RULE_EXACT, an error within less than a gap of a coordinate plane counts only by its
 * integral. This is its weight at the distance x from that plane. */
double kernel_error_weight(const KernelView *view, int axis, double x);

/* Gaussians for a kernel that depends on r alone. The logarithms of their widths are `step` apart.
 * They may stray from W as the distance nears `radius`, which is INFINITY for a whole separation.
 * Returns NULL if they do not fit. */
Separation *fit_gaussians(const KernelView *view, double step, double radius);

/* Tables for any kernel, by Gaussian elimination on its samples. Returns NULL if that needs more
 * samples or terms than these. */
Separation *approximate_by_crosses(const KernelView *view, size_t most_samples, int most_terms);
