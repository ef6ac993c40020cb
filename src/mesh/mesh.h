/* The Cartesian mesh of Q^k cells. A DMDA with one point per cell owns the decomposition. */
#pragma once
#include "base/failure.h"
#include "formula/expression.h"
#include "mesh/basis.h"
#include "mesh/shells.h"

#include <petscdmda.h>

typedef struct {
  double lower, upper;
  int cells;
  bool periodic;
  Expr grading; /* in the variable VAR_X; EXPR_ZERO for equal cells */
  int ranks;    /* along this axis; 0 lets the mesh choose */
} AxisSettings;

typedef struct {
  int dimension, degree;
  int radial; /* the dimension of the space in which x is the radius, or 0 */
  AxisSettings axis[MAX_AXES];
} MeshSettings;

/* Axes beyond the dimension have one cell [0, 1] with one node. */
typedef struct {
  int cells, ranks;
  int first; /* the first cell of this rank */
  bool periodic, uniform;
  double *faces;
  double length, smallest_width;
  Basis basis;
} Axis;

typedef struct {
  MPI_Comm comm;
  DM cells;
  int dimension, degree, radial;
  Isa isa;
  Axis axis[MAX_AXES];
  Layout layout;
  Metrics metrics;
} Mesh;

/* Collective. */
PetscErrorCode mesh_create(MPI_Comm comm, const MeshSettings *settings, Pool *pool, Mesh *mesh);
PetscErrorCode mesh_destroy(Mesh *mesh);

/* The faces along each axis, or NULL where they are those of the settings. */
typedef struct {
  double *along[MAX_AXES];
} Faces;

/* A copy of those of the mesh. */
Faces faces_of(const Mesh *mesh);
void faces_destroy(Faces *faces);
/* Collective. The mesh of the settings, with its lines moved to these faces. */
PetscErrorCode mesh_create_on(MPI_Comm comm, const MeshSettings *settings, Pool *pool,
                              const Faces *faces, Mesh *mesh);

/* These take a global cell index. */
double axis_width(const Axis *axis, int cell);
double axis_node(const Axis *axis, int cell, int node);
/* The global cell that local cell i stands for: across a periodic seam the one at the other end,
 * beyond a wall the one at the wall. */
int axis_global_cell(const Axis *axis, int i);
/* Whether local cell i lies beyond the ends of the axis, periodic or not. */
bool axis_is_beyond(const Axis *axis, int i);

/* Of the space that the problem stands for, which is more than 1 if it is radial. */
int mesh_space_dimension(const Mesh *mesh);
double mesh_volume(const Mesh *mesh);
bool mesh_is_uniform(const Mesh *mesh);
double mesh_smallest_width(const Mesh *mesh);
int mesh_rank_count(const Mesh *mesh);
int64_t mesh_cell_count(const Mesh *mesh);
int64_t mesh_node_count(const Mesh *mesh);
/* Zeroed; release with free. */
double *mesh_create_fields(const Mesh *mesh, int count);

typedef struct {
  int local[MAX_AXES], global[MAX_AXES];
  int row;
  size_t index; /* of node 0 in a field; node p is at index + p * lanes */
  double lower[MAX_AXES], upper[MAX_AXES], volume;
} Cell;

int mesh_owned_cells(const Mesh *mesh);
/* Owned cell n, counted with x fastest. */
Cell mesh_cell(const Mesh *mesh, int n);
/* The cell with these local indices, which may be a ghost. */
Cell mesh_cell_of(const Mesh *mesh, const int local[MAX_AXES]);
/* The cell at this place of an array with one entry per cell; see layout_cell. */
Cell mesh_cell_of_place(const Mesh *mesh, size_t place);
/* Cell i of row j. */
Cell mesh_cell_at(const Mesh *mesh, int i, int j);
/* The cells across an axis form a layer. This is owned cell n of one, moved to a local index. */
Cell mesh_layer_cell(const Mesh *mesh, int axis, int index, int n);
int mesh_layer_cells(const Mesh *mesh, int axis);
void cell_position(const Mesh *mesh, const Cell *cell, int node, double position[MAX_AXES]);
void cell_read(const Mesh *mesh, const Cell *cell, const double *field, double values[]);
void cell_write(const Mesh *mesh, const Cell *cell, const double values[], double *field);
/* The part of the cell's volume for which a node stands. */
double cell_share(const Mesh *mesh, const Cell *cell, int node);
double cell_mean(const Mesh *mesh, const Cell *cell, const double values[]);

/* "x = 1" or "(x, y) = (1, 2)", for messages. */
typedef struct {
  char text[80];
} Place;
Place mesh_place(const Mesh *mesh, const double position[]);
/* The place of the cell's centre. */
Place cell_place(const Mesh *mesh, const Cell *cell);
