/* Places the faces of one axis so that every cell meets the same demand. */
#pragma once
#include "adapt/demand.h"
#include "adapt/pins.h"

/* Fills in as many faces as the axis has. Each of `planes` becomes a face, and so does each of
 * `peaks` that has room. Returns whether they are so much better than the present ones that a move
 * is worth its error and its cost. */
bool spacing_propose(const Axis *axis, const Demand demands[], const Pins *planes,
                     const Pins *peaks, double faces[]);
