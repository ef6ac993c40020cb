/* The solver objects of one run, built from its settings and checked. */
#pragma once
#include "dg/diagnostics.h"
#include "dg/formula_check.h"
#include "fields/elliptic.h"
#include "options/settings.h"

typedef struct {
  Settings *settings;
  Mesh mesh;
  bool has_own_faces;   /* and not those of the settings */
  bool has_coarse_data; /* the mesh is too coarse for the initial data */
  Convolution convolution;
  Confinement confinement;
  Operator op;
  Elliptic *elliptic;
  Stepper stepper;
  Diagnostics diagnostics;
  FormulaCheck *formula_check;
  MemoryNeed memory;
} Problem;

/* Collective. Does all but integrate the kernels and start the stepper. With a `checkpoint` the
 * state is left empty. A problem that failed to build can be destroyed, and none can be moved. */
PetscErrorCode problem_create(MPI_Comm comm, Settings *settings, const char *checkpoint,
                              Problem *problem);
/* The same on other faces. Without `has_data` the state is left empty, and the model must have been
 * analysed. */
PetscErrorCode problem_create_on(MPI_Comm comm, Settings *settings, const Faces *faces,
                                 bool has_data, Problem *problem);
PetscErrorCode problem_destroy(Problem *problem);
