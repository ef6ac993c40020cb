/* The density of a cell as point masses along one axis, for kernels that are smooth on the cell:
 * the integral of K rho is the sum of K(position[i]) weight[i][p] rho_p. */
#pragma once
#include "convolution/chebyshev.h"
#include "convolution/kernels.h"

typedef struct {
  int count, nodes;
  double position[MAX_GAUSS_POINTS], weight[MAX_GAUSS_POINTS][MAX_NODES];
} CellRule;

/* `cell` is a global index. The Gauss rule serves RULE_EXACT; otherwise the masses are those of the
 * nodes. On a radial mesh they include the area of the sphere. */
CellRule cell_rule(const Mesh *mesh, int axis, int cell, ConvolutionRule rule,
                   const GaussRule *gauss);

/* shares[m][p] = the mass that node p gives to point m of a panel which holds the cell. */
void cell_rule_spread(const CellRule *rule, const ChebyshevPanel *panel,
                      double shares[][MAX_NODES]);

/* Turns the integrals of K against the basis of a shell into the weights of its nodes. `volume` has
 * the integrals of the basis itself. A constant K has to see the very masses of the nodes, so the
 * mean of K makes up for the difference between those and the true integrals. */
void shell_weights(const Mesh *mesh, int cell, const double volume[], double integrals[]);
/* The integrals of the basis over a shell. */
void shell_integrals(const Mesh *mesh, int cell, const GaussRule *gauss, double volume[]);
