/* How fine the cells along one axis should be, layer by layer.
 *
 * The Legendre coefficients of a layer give a wave number q, such that a cell of width h has a
 * relative error of about (q h)^(k+1). The demand is the density of cells that spreads this error
 * evenly: its L1 norm over the mass, or its largest value over the peak. Nothing in it has a unit,
 * so a peak is resolved alike at any height. */
#pragma once
#include "adapt/layers.h"

typedef struct {
  double density; /* in proportion to the cells per length */
  double travel;  /* how far the feature will move, and at most the size of the solution */
} Demand;

/* What the demand has to know beside the layers. */
typedef struct {
  bool is_signed;       /* a field, which is measured against its range */
  double noise;         /* the relative size of a coefficient that means nothing */
  double steps_in_run;  /* at the length of the one that made the change; INFINITY if unknown */
  double amplification; /* the factor by which a source may yet multiply a tail */
} Outlook;

/* Raises the demand of each layer to that of one field. */
void demand_add(const Layers *layers, const Outlook *outlook, Demand demands[]);
