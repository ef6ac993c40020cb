/* Which nodes the two-point fluxes of the hybrid scheme connect.
 *
 * In a rough cell each pair of neighbouring nodes is an edge, and the Lobatto weights stay the
 * masses. The two nodes on a face should act as one, but a short edge between them would be very
 * stiff. So the last edge of the cell is split instead: one part ends on the cell's own face node
 * and the other on its neighbour's, in proportion to their masses. That is accurate to second
 * order, no stiffer than the inner edges, and still a sum of two-point fluxes, each of which
 * dissipates the energy. For the DG scheme in a smooth neighbour, such a face is a wall.
 *
 * Where V jumps across a face, the two nodes do have different densities. Such an interface gets
 * the short, stiff edge, whether its cells are rough or smooth. */
#pragma once
#include "dg/cell_graph.h"
#include "dg/stage.h"

/* The length of the edge across an interface, in cells. It shifts the answer as a gap of this
 * width would. */
static const double INTERFACE_LENGTH = 0.005;

/* One node of every cell of a block, on the first line along the edge's axis. With a shift of 1 or
 * -1 it is that node in the next or the last cell along x. */
typedef struct {
  int index, shift;
} BlockNode;

/* The like edges of one block, on all its lines. A lane without the edge has two weights of 0. */
typedef struct {
  double weight[2][MAX_LANES]; /* node 0 gains weight[0] * flux and node 1 loses weight[1] * flux */
  double distance[MAX_LANES];  /* between the nodes of the rise, with its sign */
  BlockNode node[2];
  BlockNode rise[2]; /* V + W*rho - b x rises between these two nodes */
  int axis;
} EdgeBlock;

typedef struct {
  EdgeBlock *blocks;
  size_t count, capacity;
} Edges;

/* Lists the edges for the plan's smooth cells of one species. `interface` holds, for each axis and
 * each place, whether V jumps across the upper face; it is NULL for an axis where it never does. */
void edges_connect(Edges *edges, const CellGraph *graph, const Basis *basis, const StagePlan *plan,
                   int species, bool *const interface[MAX_AXES]);

/* The index in a field of one lane of a node. */
static inline int block_node_index(const Layout *layout, BlockNode node, int lane) {
  const int shifted = lane + node.shift, wraps = (shifted >= layout->lanes) - (shifted < 0);
  return node.index + shifted + wraps * (layout->cell_nodes - 1) * layout->lanes;
}
