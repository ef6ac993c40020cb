#include "dg/edges.h"

#include "base/memory.h"

/* One species along one axis. */
typedef struct {
  Edges *edges;
  const CellGraph *graph;
  const Basis *basis;
  const double *open, *smooth, *width;
  const bool *interface;
  int axis;
  ptrdiff_t step; /* to the next cell */
} Connector;

/* Node r of a cell itself (side 0), or of its lower (-1) or upper (1) neighbour. */
typedef struct {
  int side, r;
} LineNode;

static BlockNode block_node(const Connector *connector, ptrdiff_t block, LineNode node) {
  const Layout *const layout = connector->graph->layout;
  const bool is_along_lanes = connector->axis == 0;
  const size_t start =
      layout_cell_start(layout, block + (is_along_lanes ? 0 : node.side * connector->step));
  return (BlockNode){(int)start +
                         node.r * layout_node_stride(layout, connector->axis) * layout->lanes,
                     is_along_lanes ? node.side : 0};
}

static double inverse_mass(const Connector *connector, ptrdiff_t cell, LineNode node) {
  cell += node.side * connector->step;
  if (connector->graph->volume[cell] == 0) return 0;
  return 1 / (connector->basis->weight[node.r] * connector->width[cell]);
}

/* What the shells make of the weight at one end of an edge. The origin has no mass, so its edge has
 * no area: it follows its neighbour as it would in a plane cell, and gives nothing back. */
static double shell_factor(const Connector *connector, ptrdiff_t cell, const LineNode rise[2],
                           LineNode node) {
  const Shells *const shells = connector->graph->shells;
  const Layout *const layout = connector->graph->layout;
  if (!shells || connector->graph->volume[cell + node.side] == 0) return 1;
  const int inner = rise[1].side ? rise[0].r : min_int(rise[0].r, rise[1].r);
  const double inverse =
      shells->inverse_mass[layout_in_row(layout, (int)cell + node.side - 1, node.r)];
  return inverse > 0 ? inverse * shells->edge_area[layout_in_row(layout, (int)cell - 1, inner)] : 1;
}

/* Adds the edges between two nodes for the block that starts at this place. `shares` holds, by
 * lane, the part of a whole edge that each is. */
static void add_edges(const Connector *connector, ptrdiff_t block, const LineNode node[2],
                      const LineNode rise[2], const double shares[]) {
  const double *const position = connector->basis->node;
  const double gap = rise[1].side ? 0 : position[rise[1].r] - position[rise[0].r];
  EdgeBlock edge = {.axis = connector->axis};
  bool is_needed = false;
  for (int lane = 0; lane < connector->graph->layout->lanes; lane++) {
    if (shares[lane] == 0) continue;
    const ptrdiff_t cell = block + lane;
    const double width = connector->width[cell];
    const double length =
        gap != 0 ? fabs(gap) * width
                 : INTERFACE_LENGTH * fmin(width, connector->width[cell + connector->step]);
    edge.distance[lane] = gap * width;
    for (int end = 0; end < 2; end++) {
      edge.weight[end][lane] = shares[lane] / length * inverse_mass(connector, cell, node[end]) *
                               shell_factor(connector, cell, rise, node[end]);
      is_needed |= edge.weight[end][lane] > 0;
    }
  }
  if (!is_needed) return;
  for (int end = 0; end < 2; end++) {
    edge.node[end] = block_node(connector, block, node[end]);
    edge.rise[end] = block_node(connector, block, rise[end]);
  }
  Edges *const edges = connector->edges;
  if (edges->count == edges->capacity) {
    edges->capacity = 2 * edges->capacity + 1;
    edges->blocks = reallocate(edges->blocks, edges->capacity, sizeof(EdgeBlock));
  }
  edges->blocks[edges->count++] = edge;
}

static bool is_open(const Connector *connector, ptrdiff_t cell) {
  return cell >= 0 && cell < (ptrdiff_t)connector->graph->count && connector->open[cell] > 0;
}

static bool is_rough(const Connector *connector, ptrdiff_t cell) {
  return is_open(connector, cell) && connector->smooth[cell] == 0;
}

static bool is_interface(const Connector *connector, ptrdiff_t below) {
  return connector->interface && connector->interface[below];
}

/* The part of a rough cell's last edge that ends in the neighbour on this side. A smooth neighbour
 * takes all, because its own flux arrives whole at its own face node. A cell of degree 1 has a
 * single edge, which must serve both faces. */
static double crossing_share(const Connector *connector, ptrdiff_t cell, int side) {
  const ptrdiff_t other = cell + side * connector->step;
  const double *const width = connector->width;
  if (!is_rough(connector, cell) || !is_open(connector, other) ||
      is_interface(connector, side > 0 ? cell : other))
    return 0;
  const double share = is_rough(connector, other) ? width[other] / (width[cell] + width[other]) : 1;
  return connector->basis->degree == 1 ? fmin(share, 0.5) : share;
}

/* Where the split edge does not tie the two face nodes together, a pair of edges with opposite
 * rises does. Their drifts cancel, and they diffuse like the flux of Lax and Friedrichs. */
static void connect_across(const Connector *connector, ptrdiff_t block, int side,
                           const double crossing[]) {
  const int k = connector->basis->degree;
  /* For each of the two. They are no stiffer than the rest, but at degree 1 they carry real flux.
   */
  const double tie = k > 1 ? 0.25 : 1.5;
  const LineNode own = {0, side > 0 ? k : 0}, inner = {0, own.r - side}, other = {side, k - own.r};
  double ties[MAX_LANES];
  for (int lane = 0; lane < connector->graph->layout->lanes; lane++) {
    const bool is_tied = k > 1 && is_rough(connector, block + lane + side * connector->step);
    ties[lane] = crossing[lane] > 0 && !is_tied ? tie : 0;
  }
  add_edges(connector, block, (LineNode[]){inner, other}, (LineNode[]){inner, own}, crossing);
  add_edges(connector, block, (LineNode[]){own, other}, (LineNode[]){inner, own}, ties);
  add_edges(connector, block, (LineNode[]){own, other}, (LineNode[]){own, inner}, ties);
}

static void connect_rough_cells(const Connector *connector, ptrdiff_t block) {
  const int k = connector->basis->degree, lanes = connector->graph->layout->lanes;
  double crossing[2][MAX_LANES], shares[MAX_LANES];
  bool has_any = false;
  for (int lane = 0; lane < lanes; lane++) has_any |= is_rough(connector, block + lane);
  if (!has_any) return;
  for (int end = 0; end < 2; end++) {
    for (int lane = 0; lane < lanes; lane++)
      crossing[end][lane] = crossing_share(connector, block + lane, 2 * end - 1);
    connect_across(connector, block, 2 * end - 1, crossing[end]);
  }
  for (int r = 0; r < k; r++) {
    const LineNode nodes[2] = {{0, r}, {0, r + 1}};
    for (int lane = 0; lane < lanes; lane++)
      shares[lane] = is_rough(connector, block + lane) - (r == 0 ? crossing[0][lane] : 0) -
                     (r == k - 1 ? crossing[1][lane] : 0);
    add_edges(connector, block, nodes, nodes, shares);
  }
}

static void connect_interfaces(const Connector *connector, ptrdiff_t block) {
  const LineNode nodes[2] = {{0, connector->basis->degree}, {1, 0}};
  double shares[MAX_LANES];
  for (int lane = 0; lane < connector->graph->layout->lanes; lane++) {
    const ptrdiff_t cell = block + lane;
    shares[lane] = is_interface(connector, cell) && is_open(connector, cell) &&
                   is_open(connector, cell + connector->step);
  }
  add_edges(connector, block, nodes, nodes, shares);
}

void edges_connect(Edges *edges, const CellGraph *graph, const Basis *basis, const StagePlan *plan,
                   int species, bool *const interface[MAX_AXES]) {
  const Layout *const layout = graph->layout;
  edges->count = 0;
  for (ptrdiff_t block = 0; block < (ptrdiff_t)layout->rows * layout->slots; block += layout->lanes)
    for (int axis = 0; axis < layout->dimension; axis++) {
      const Connector connector = {edges,
                                   graph,
                                   basis,
                                   plan->open,
                                   plan->smooth[species],
                                   graph->width[axis],
                                   interface[axis],
                                   axis,
                                   (ptrdiff_t)layout_cell_stride(layout, axis)};
      connect_rough_cells(&connector, block);
      if (interface[axis]) connect_interfaces(&connector, block);
    }
}
