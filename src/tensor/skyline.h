/* Solves (K + s M) x = M b on every line along the last axis of a block, with a shift s for each.
 * K is symmetric and M diagonal. The factors L D L^T fill in only from the first entry of a row of
 * K to the diagonal, so a band stays a band, and a periodic one gains a few full rows. LAPACK would
 * take the lines one by one; here the lanes of a vector hold neighbouring lines. */
#pragma once
#include "base/isa.h"

#include <stddef.h>

typedef struct {
  Isa isa;
  int rows;
  int *first;      /* the column at which a row starts */
  size_t *start;   /* of each row among the entries, and their number */
  double *entries; /* of K, from `first` to the diagonal */
  double *mass;
  size_t lines;    /* a multiple of MAX_LANES; row i of line n is at i * lines + n */
  double *factors; /* [group of lines][entry][lane]: L, with 1 / D on its diagonal */
  double *work;    /* [row][lane] */
} Skyline;

/* K is dense and row-major; its lower half is read. */
Skyline skyline_create(Isa isa, int rows, const double *stiffness, const double mass[],
                       size_t lines, const double shifts[]);
void skyline_destroy(Skyline *skyline);
/* Holds the last unknown of a line at 0 and drops its equation, which suits a singular line. */
void skyline_pin(const Skyline *skyline, size_t line);
/* Whether the matrices of all lines are positive definite, once pinned. */
bool skyline_is_definite(const Skyline *skyline);
/* Replaces b by x. */
void skyline_solve(const Skyline *skyline, double *values);

typedef struct {
  void (*factorise)(const Skyline *skyline, const double shifts[]);
  void (*solve)(const Skyline *skyline, double *values);
} SkylineKernels;

ISA_DECLARE(SkylineKernels, skyline_kernels);
