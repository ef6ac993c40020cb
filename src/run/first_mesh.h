/* The coarsest mesh of -accuracy. The error falls regularly only if jumps and kinks lie on faces,
 * so all finer meshes keep such faces. */
#pragma once
#include "adapt/ladder.h"
#include "run/request.h"

/* Sets the cells of the ladder's rung, and their multiples. If no modest number of equal cells has
 * a face on every jump of the model, an axis gets a formula for its -mesh_ option. */
void first_mesh_choose(const Request *request, Ladder *ladder, Text gradings[MAX_AXES]);
