/* Tells where the nodes of a mesh cannot stand for some formulas of position and time. It bounds
 * them on ever smaller blocks of cells, so a smooth formula costs a few bounds however many cells
 * there are. It looks at the whole mesh, so all ranks agree without a message. */
#pragma once
#include "formula/enclosure.h"
#include "mesh/mesh.h"

/* The cells from `first` up to but not including `end`, by their global indices. */
typedef struct {
  int first[MAX_AXES], end[MAX_AXES];
} CellBlock;

typedef struct {
  Enclosure enclosure;
  const Axis *axes;
  int dimension;
  double widest[MAX_AXES];
  Interval variables[VAR_COUNT];
  double *largest_effect, *change; /* per term */
  Interval range;                  /* of the first formula; set by survey_narrowness */
} Survey;

Survey survey_create(Pool *pool, int count, const Expr formulas[], int dimension,
                     const Axis axes[]);
void survey_destroy(Survey *survey);

/* Whether a formula has a jump or a kink in space. */
bool survey_has_switches(const Survey *survey);

/* 0 if the Lobatto rule integrates the formulas well between their switches, 1 if some feature is
 * too narrow for it, and continuous in the time. The time holds for survey_visit too. */
double survey_narrowness(Survey *survey, double time);

/* Bounds the first formula within one cell. */
Interval survey_range_in(Survey *survey, const int global[MAX_AXES]);

/* Visits each cell of the block that a switch cuts, not counting its faces, and if `all_varying`
 * also each in which a formula is not constant. */
typedef void (*CellVisitor)(const int global[MAX_AXES], bool is_cut, void *context);
void survey_visit(Survey *survey, CellBlock block, bool all_varying, CellVisitor visit,
                  void *context);
