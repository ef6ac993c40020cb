/* The positions along an axis that a moving mesh keeps a face on. */
#pragma once
#include "adapt/layers.h"
#include "model/model.h"

/* In ascending order, and strictly inside the domain. */
typedef struct {
  double *at;
  int count;
} Pins;

/* The planes across the axis on which a coefficient of the model has a jump or a kink. The scheme
 * keeps its order only if they are faces. */
Pins pins_of_model(const Model *model, const MeshSettings *mesh, int axis);

/* Adds those of one formula. */
void pins_add_planes(Pool *pool, Expr formula, const MeshSettings *mesh, int axis, Pins *pins);

/* Adds the highest peaks of a density. A face holds nodes, so the largest nodal value is then the
 * true peak. Returns the largest share of a peak that lies above the present nodes. */
double pins_add_peaks(const Layers *layers, Pins *pins);

void pins_add(Pins *pins, double position);
void pins_destroy(Pins *pins);

/* Whether the axis has a face there, but for rounding. */
bool axis_has_face_at(const Axis *axis, double position);
