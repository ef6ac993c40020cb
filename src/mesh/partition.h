/* How the cells are shared out among the ranks. */
#pragma once
#include "mesh/mesh.h"

/* The grid of ranks with the least work on its busiest rank, or a message with rank counts that
 * fit the mesh. */
bool partition_choose(const MeshSettings *settings, int lanes, int size, int ranks[MAX_AXES],
                      Message *why);
