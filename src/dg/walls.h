/* The open walls of one component. The kernel treats every wall as closed, and these act after it.
 *
 * A given outflux is taken from the nodes on the wall. A value is held by setting those nodes, and
 * what the closed scheme would add to them is the flux through the wall. So the balance of mass is
 * exact, and no node of an absorbing wall is ever negative. */
#pragma once
#include "dg/forcing.h"
#include "model/model.h"

/* This rank's share of the rates through the sides. The turnover is the part of a given outflux
 * that follows the density, without its sign; it says how fast the walls forget an error of the
 * mass. */
typedef struct {
  double through[MAX_SIDES], turnover, padding;
} Outflux;

typedef struct {
  size_t index;      /* in a field */
  double area, lift; /* the second is the area over the mass of the node */
} WallNode;

/* The flux through each side gains the rate of the node times its weight. The weights add up to
 * the node's mass. */
typedef struct {
  size_t index;
  unsigned sides; /* that hold it, as bits */
  double weight[MAX_SIDES];
} HeldNode;

typedef struct {
  WallKind kind;
  WallNode *nodes; /* of this rank */
  int count;
  Forcing formula;
  Forcing slope;      /* of a value by the time, and of an outflux by the component */
  Forcing when_empty; /* the outflux of a species at density 0, unless that is 0 */
} Side;

typedef struct {
  const Mesh *mesh;
  const Model *model;
  int component;
  Side sides[MAX_SIDES];
  HeldNode *held;
  int held_count;
  int *held_at; /* by index in a field: the held node, or NOT_HELD. NULL if no wall has a value */
} Walls;
enum { NOT_HELD = -1 };

/* The place of the cell that holds this entry of a field. */
static inline size_t place_of_node(const Layout *layout, size_t index) {
  return index / ((size_t)layout->cell_nodes * layout->lanes) * layout->lanes +
         index % layout->lanes;
}

/* Whether the cell lies at an open wall across this axis. */
bool walls_touch(const Walls *walls, int axis, size_t place);

/* `open` tells by place which cells take part. */
Walls walls_create(const Mesh *mesh, const Model *model, int component, const double *open);
void walls_destroy(Walls *walls);

/* The largest value that the walls of a species hold at some points, between these two times; or 0.
 */
double walls_typical_value(const Mesh *mesh, const Model *model, int species,
                           const double times[2]);

/* All take whole states, and none communicates. */

/* Sets the held nodes. Returns the largest change, relative to the values. */
double walls_hold(Walls *walls, double time, double *state);
/* Copies them from one state to another. */
void walls_copy_held(const Walls *walls, const double *from, double *to);
/* Sets them, and hands what they lose by that to the next nodes inside. */
void walls_hold_keeping_mass(Walls *walls, double time, double *state);
/* Sets them to 0. */
void walls_release(const Walls *walls, double *state);
/* Adds the given outfluxes to the rate of the closed scheme. */
Outflux walls_add_outflux(Walls *walls, double time, const double *state, double *rate);
/* Then moves the rate of the held nodes into the outflux. */
void walls_take_rate(const Walls *walls, double *rate, Outflux *outflux);

/* Adds the mass in the held nodes, and the rate at which time changes it, by side. */
void walls_add_held_mass(const Walls *walls, const double *state, double mass[MAX_SIDES]);
void walls_add_storing_rate(Walls *walls, double time, const double *state, double rate[MAX_SIDES]);

/* The fastest rate at which an outflux relaxes its node. */
double walls_stiffness(Walls *walls, double time, const double *state);
/* Says if a wall of a species asks for a density or a flux that there cannot be. */
void walls_check(Walls *walls, double time, const double *state, Message *why);
