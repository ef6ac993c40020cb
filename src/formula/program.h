/* Formulas compiled for evaluation: one vector loop per operation over blocks that stay in cache.
 * A program owns its scratch space and does not refer to the pool. */
#pragma once
#include "formula/expression.h"

typedef struct Program Program;

/* Terms that the results share are evaluated once. */
Program *program_create(Pool *pool, int result_count, const Expr results[]);
void program_destroy(Program *program);

/* The value of a variable for which program_run is given NULL; 0 at first. */
void program_set_uniform(Program *program, int variable, double value);

/* results[k][i] is result k at variables[.][i]. The results must not overlap the variables. */
void program_run(Program *program, size_t count, const double *const variables[VAR_COUNT],
                 double *const results[]);

/* The one result of a program at one point. */
double program_value(Program *program, const double point[VAR_COUNT]);
