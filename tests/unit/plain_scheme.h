/* The semi-discrete scheme and the limiter of Sun, Carrillo and Shu, transcribed from the paper's
 * weak forms with no thought of speed. Arrays are indexed [j][i][s][r]: cell (i, j), node (r, s).
 */
#pragma once
#include "mesh/basis.h"

#include <stdbool.h>

enum { MOST_CELLS = 11 };

typedef struct {
  double at[MOST_CELLS][MOST_CELLS][MAX_NODES][MAX_NODES];
} Field;

/* A 1D mesh has one cell with one node along y. */
typedef struct {
  int dimension, cells[2];
  Basis basis[2];
  double width[2][MOST_CELLS];
  bool periodic;
} PlainMesh;

typedef struct {
  Field rho, xi, f, g, drift[2];
} PlainInput;

typedef struct {
  Field rate;
  double dissipation;      /* the integral of f |u|^2 */
  double jump_dissipation; /* the sum over the faces of alpha [g] [xi] / 2 */
} PlainResult;

#define EACH_NODE(mesh)                                                                            \
  for (int j = 0; j < (mesh)->cells[1]; j++)                                                       \
    for (int i = 0; i < (mesh)->cells[0]; i++)                                                     \
      for (int s = 0; s < (mesh)->basis[1].count; s++)                                             \
        for (int r = 0; r < (mesh)->basis[0].count; r++)

void plain_rate(const PlainMesh *mesh, const PlainInput *in, PlainResult *result);

/* Scales each cell about its mean into [0, upper]. */
void plain_limit(const PlainMesh *mesh, double upper, Field *rho);

double plain_weight(const PlainMesh *mesh, int i, int j, int r, int s);
