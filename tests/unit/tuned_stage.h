/* The vector kernel on a plain mesh. It needs neither PETSc nor MPI, so the check also runs where
 * only a cross compiler and an emulator are at hand. */
#pragma once
#include "dg/stage.h"
#include "plain_scheme.h"

typedef struct {
  const PlainMesh *mesh;
  Isa isa;
  Metrics metrics;
  StagePlan plan;
  double *fields[8];
  int field_count;
} TunedStage;

/* `formulas` are H', f and g. */
void tuned_create(const PlainMesh *mesh, Pool *pool, const Expr formulas[3], double upper,
                  TunedStage *tuned);
void tuned_destroy(TunedStage *tuned);

/* Copies of `count` fields in the kernel's layout, ghosts included. They live as long as `tuned`.
 */
double *tuned_fields(TunedStage *tuned, int count, const Field fields[]);

StageReport tuned_run(TunedStage *tuned, Stage stage, Field *out);
