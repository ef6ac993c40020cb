#include "dg/node_value.h"

#include "mesh/sampler.h"

enum { DIRECTIONS = 1 << MAX_AXES, PROBES = 3 };

/* The distances from a singular node, in cells, at which its kind is read off. */
static const double PROBE_DISTANCE[PROBES] = {1e-5, 1e-7, 1e-9};
/* Each axis gets this part of the step along the one before, so that probes miss the diagonals. */
static const double SKEW = 0.9;
/* At this part of a node's share of the cell, log|x| has about the value with which the Lobatto
 * rule integrates it exactly: 0.27 for degree 1, and 0.24 for degree 2. */
static const double STAND_IN_DISTANCE = 0.25;
/* Two probes that agree to this part of 1 + |V| have reached a limit. */
static const double SETTLED = 1e-3;
/* The order p of |x|^-p stays this far below the first that is not integrable. */
static const double ORDER_MARGIN = 0.05;
/* Where V ends in c log|x| at the edge of the domain, it is a wall if |c| exceeds this. Up to 2 it
 * is the weight of polar or spherical coordinates. */
static const double STRONGEST_EDGE_LOGARITHM = 2.01;
/* A jump exceeds the change over the next inset by this factor, and this part of the largest |V|
 * in the cell. */
static const double JUMP_CONTRAST = 100, LEAST_JUMP = 1e-9;

NodeValues node_values_create(const Mesh *mesh, Pool *pool, Expr potential) {
  return (NodeValues){mesh, program_create(pool, 1, &potential),
                      features_create(pool, potential, mesh->dimension)};
}

void node_values_destroy(NodeValues *potential) {
  program_destroy(potential->program);
  features_destroy(&potential->features);
}

/* All but `inward` and `inset` is the same in every cell that shares the node. */
typedef struct {
  NodeValues *potential;
  int dimension;
  double position[MAX_AXES];
  int inward[MAX_AXES];  /* 1 on a lower face, -1 on an upper one, otherwise 0 */
  int outward[MAX_AXES]; /* the sign that leaves the domain, or 0 */
  double inset[MAX_AXES], width[MAX_AXES], share[MAX_AXES];
} Node;

static Node node_of(NodeValues *potential, const Cell *cell, int p) {
  const Mesh *const mesh = potential->mesh;
  Node node = {.potential = potential, .dimension = mesh->dimension};
  cell_position(mesh, cell, p, node.position);
  for (int a = 0; a < mesh->dimension; p /= mesh->layout.nodes[a++]) {
    const Axis *const axis = &mesh->axis[a];
    const int s = p % mesh->layout.nodes[a], own = cell->global[a];
    node.inward[a] = (s == 0) - (s == mesh->degree);
    const int other = own - node.inward[a];
    node.outward[a] = other < 0 || other == axis->cells ? -node.inward[a] : 0;
    node.inset[a] = axis_inset(axis, own);
    node.width[a] = fmin(axis_width(axis, own), axis_width(axis, node.outward[a] ? own : other));
    node.share[a] =
        node.width[a] * (node.inward[a] ? axis->basis.weight[0] : axis->basis.weight[s] / 2);
  }
  return node;
}

static double value_at(const Node *node, const double offset[]) {
  double point[VAR_COUNT] = {0};
  for (int a = 0; a < node->dimension; a++) point[VAR_X + a] = node->position[a] + offset[a];
  return program_value(node->potential->program, point);
}

/* Starts from inside the cell and returns to each face across which V is continuous. */
static double limit_at_faces(const Node *node, double sample, double size) {
  double offset[MAX_AXES] = {0};
  for (int a = 0; a < node->dimension; a++) offset[a] = node->inward[a] * node->inset[a];
  double value = value_at(node, offset);
  bool jumps = false;
  for (int a = 0; a < node->dimension; a++) {
    const double inside = offset[a];
    offset[a] = 2 * inside;
    const double change = fabs(value_at(node, offset) - value);
    offset[a] = 0;
    const double on_face = value_at(node, offset);
    if (fabs(on_face - value) <= JUMP_CONTRAST * change + LEAST_JUMP * size) {
      value = on_face;
    } else {
      offset[a] = inside;
      jumps = true;
    }
  }
  return jumps && isfinite(value) ? value : sample;
}

/* Bit a of a direction is set if it points down along axis a. */
static int sign_along(int direction, int axis) {
  return (direction >> axis) & 1 ? -1 : 1;
}

static double probe(const Node *node, int direction, double part, const double lengths[]) {
  double offset[MAX_AXES];
  for (int a = 0; a < node->dimension; a++, part *= SKEW)
    offset[a] = sign_along(direction, a) * part * lengths[a];
  return value_at(node, offset);
}

static bool is_bounded_on(const Node *node, const Interval offsets[]) {
  Interval box[VAR_COUNT] = {{0}};
  for (int a = 0; a < node->dimension; a++)
    box[VAR_X + a] = interval_add(interval_point(node->position[a]), offsets[a]);
  return isfinite(interval_width(enclosure_evaluate(&node->potential->features.enclosure, box)));
}

/* Whether V is bounded on the surface of a small box around the node. */
static bool is_isolated(const Node *node) {
  for (int face = 0; face < 2 * node->dimension; face++) {
    Interval offsets[MAX_AXES];
    for (int a = 0; a < node->dimension; a++) {
      const double reach = PROBE_DISTANCE[0] * node->width[a];
      offsets[a] =
          a == face / 2 ? interval_point(face % 2 ? reach : -reach) : (Interval){-reach, reach};
    }
    if (!is_bounded_on(node, offsets)) return false;
  }
  return true;
}

typedef enum { FINITE_LIMIT, INTEGRABLE, WALL } Behaviour;

typedef struct {
  Behaviour behaviour;
  double value;    /* the limit, or the value that stands in */
  double strength; /* |c| if V goes like c log|x| */
} Approach;

static Approach approach(const Node *node, int direction) {
  double v[PROBES];
  for (int n = 0; n < PROBES; n++) v[n] = probe(node, direction, PROBE_DISTANCE[n], node->width);
  if (fabs(v[2] - v[1]) <= SETTLED * (1 + fabs(v[2])) && isfinite(v[2]))
    return (Approach){
        FINITE_LIMIT,
        v[2] + (v[2] - v[1]) * PROBE_DISTANCE[2] / (PROBE_DISTANCE[1] - PROBE_DISTANCE[2]), 0};
  const double e_folds = log(PROBE_DISTANCE[1] / PROBE_DISTANCE[2]);
  const double order = log(fabs((v[2] - v[1]) / (v[1] - v[0]))) / e_folds;
  const int around =
      node->position[0] == 0 ? mesh_space_dimension(node->potential->mesh) : node->dimension;
  const bool is_integrable = order < (is_isolated(node) ? around : 1) - ORDER_MARGIN;
  return (Approach){is_integrable ? INTEGRABLE : WALL,
                    probe(node, direction, STAND_IN_DISTANCE, node->share),
                    fabs(v[2] - v[1]) / e_folds};
}

static bool leaves_domain(const Node *node, int direction) {
  for (int a = 0; a < node->dimension; a++)
    if (sign_along(direction, a) == node->outward[a]) return true;
  return false;
}

/* The mean over the directions in which V behaves as it does towards the inside of the cell. */
static double value_at_singularity(const Node *node, double sample) {
  Approach all[DIRECTIONS];
  int inside = 0, count = 0;
  for (int a = 0; a < node->dimension; a++) inside |= (node->inward[a] < 0) << a;
  for (int direction = 0; direction < 1 << node->dimension; direction++)
    all[direction] = approach(node, direction);
  const Approach own = all[inside];
  double sum = 0;
  for (int direction = 0; direction < 1 << node->dimension; direction++) {
    const Approach other = all[direction];
    const bool is_outside = leaves_domain(node, direction);
    if (own.behaviour != FINITE_LIMIT && other.behaviour == WALL &&
        !(is_outside && own.strength <= STRONGEST_EDGE_LOGARITHM))
      return sample;
    const bool jumps = own.behaviour == FINITE_LIMIT &&
                       fabs(other.value - own.value) > SETTLED * (1 + fabs(own.value));
    if (is_outside || other.behaviour != own.behaviour || jumps) continue;
    sum += other.value;
    count++;
  }
  return count ? sum / count : sample;
}

/* Rounding may have put the node next to the singularity that it was meant to lie on. */
static bool is_at_singularity(const Node *node) {
  Interval offsets[MAX_AXES];
  for (int a = 0; a < node->dimension; a++)
    offsets[a] = (Interval){-node->inset[a], node->inset[a]};
  return !is_bounded_on(node, offsets);
}

void node_values_mend(NodeValues *potential, const Cell *cell, double values[]) {
  const Mesh *const mesh = potential->mesh;
  Box box = {0};
  for (int a = 0; a < mesh->dimension; a++) {
    box.lower[a] = cell->lower[a] - axis_inset(&mesh->axis[a], cell->global[a]);
    box.upper[a] = cell->upper[a] + axis_inset(&mesh->axis[a], cell->global[a]);
  }
  const unsigned found = features_near(&potential->features, &box);
  double size = 0;
  for (int p = 0; p < mesh->layout.cell_nodes; p++)
    if (isfinite(values[p])) size = fmax(size, fabs(values[p]));
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    if (!found && isfinite(values[p])) continue;
    const Node node = node_of(potential, cell, p);
    if (!isfinite(values[p]) || ((found & FEATURE_STEEP) && is_at_singularity(&node)))
      values[p] = value_at_singularity(&node, values[p]);
    else if (found & FEATURE_SWITCH)
      values[p] = limit_at_faces(&node, values[p], size);
  }
}
