#include "mesh/survey.h"

#include "base/memory.h"
#include "formula/features.h"
#include "mesh/sampler.h"

#include <float.h>

/* The steepness over one cell at which the narrowness leaves 0, and at which it reaches 1. These
 * are Gaussians with a deviation of 0.9 and 0.6 cells; the trapezoidal rule misses the mass of the
 * second by 0.1%. Above degree 2, a cell counts as degree / 2 cells. */
static const double RESOLVED_STEEPNESS = 4, NARROW_STEEPNESS = 6;
/* A term's steepness counts less where its effect is below this part of its largest. */
static const double TAIL = 1e-3;
/* A formula counts as constant in a block if it varies by less than this part of its range. */
static const double FLAT = 1e-12;

Survey survey_create(Pool *pool, int count, const Expr formulas[], int dimension,
                     const Axis axes[]) {
  Survey survey = {
      .enclosure = enclosure_create(pool, count, formulas), .axes = axes, .dimension = dimension};
  survey.largest_effect = allocate(survey.enclosure.count, sizeof(double));
  survey.change = allocate(survey.enclosure.count, sizeof(double));
  for (int a = 0; a < dimension; a++)
    for (int i = 0; i < axes[a].cells; i++)
      survey.widest[a] = fmax(survey.widest[a], axis_width(&axes[a], i));
  return survey;
}

void survey_destroy(Survey *survey) {
  enclosure_destroy(&survey->enclosure);
  free(survey->largest_effect);
  free(survey->change);
}

bool survey_has_switches(const Survey *survey) {
  const Enclosure *const enclosure = &survey->enclosure;
  for (const Bounds *at = enclosure->terms; at < enclosure->terms + enclosure->count; at++)
    if (at->margin != NO_MARGIN && (at->term.uses & USES_SPACE)) return true;
  return false;
}

/* The block without its outer faces, so that a switch on them does not count. */
static void move_to(Survey *survey, const CellBlock *block) {
  for (int a = 0; a < survey->dimension; a++) {
    const Axis *const axis = &survey->axes[a];
    const int first = block->first[a], end = block->end[a];
    survey->variables[VAR_X + a] = (Interval){axis->faces[first] + axis_inset(axis, first),
                                              axis->faces[end] - axis_inset(axis, end - 1)};
  }
}

/* Halves the block along its longest axis. Returns false for a single cell. */
static bool split(const Survey *survey, const CellBlock *block, CellBlock halves[2]) {
  int longest = 0;
  for (int a = 1; a < survey->dimension; a++)
    if (block->end[a] - block->first[a] > block->end[longest] - block->first[longest]) longest = a;
  const int cells = block->end[longest] - block->first[longest];
  halves[0] = halves[1] = *block;
  halves[0].end[longest] = halves[1].first[longest] = block->first[longest] + cells / 2;
  return cells > 1;
}

/* Bounds the change of each term within any one cell of the block. */
static void bound_changes(Survey *survey, const CellBlock *block) {
  Enclosure *const enclosure = &survey->enclosure;
  move_to(survey, block);
  memset(survey->change, 0, enclosure->count * sizeof *survey->change);
  for (int a = 0; a < survey->dimension; a++) {
    const double width = fmin(survey->widest[a], interval_width(survey->variables[VAR_X + a]));
    enclosure_sweep(enclosure, survey->variables, VAR_X + a);
    for (int n = 0; n < enclosure->count; n++)
      survey->change[n] += interval_magnitude(enclosure->terms[n].slope) * width;
  }
  for (int n = 0; n < enclosure->count; n++)
    survey->change[n] = fmin(survey->change[n], interval_width(enclosure->terms[n].value));
}

static double steepness_of_block(const Survey *survey) {
  const Enclosure *const enclosure = &survey->enclosure;
  double steepest = 0;
  for (int n = 0; n < enclosure->count; n++) {
    const Bounds *const at = &enclosure->terms[n];
    if (!(bounds_effect(at) > DBL_MIN)) continue;
    const double change[2] = {survey->change[at->term.operand[0]],
                              survey->change[at->term.operand[1]]};
    const double share = fmin(1, bounds_effect(at) / (TAIL * survey->largest_effect[n]));
    steepest = fmax(steepest, share * term_steepness(enclosure, at, change));
  }
  return steepest / fmax(1, survey->axes[0].basis.degree / 2.0);
}

/* The larger of `known` and the steepness of the block's cells, up to NARROW_STEEPNESS. The changes
 * have been bounded on the block. */
// NOLINTNEXTLINE(misc-no-recursion): it halves the block
static double steepest_cell(Survey *survey, const CellBlock *block, double known) {
  const double bound = steepness_of_block(survey);
  CellBlock halves[2];
  if (bound <= known) return known;
  if (!split(survey, block, halves)) return fmin(bound, NARROW_STEEPNESS);
  for (int side = 0; side < 2 && known < NARROW_STEEPNESS; side++) {
    bound_changes(survey, &halves[side]);
    known = steepest_cell(survey, &halves[side], known);
  }
  return known;
}

double survey_narrowness(Survey *survey, double time) {
  const Enclosure *const enclosure = &survey->enclosure;
  CellBlock all = {0};
  for (int a = 0; a < survey->dimension; a++) all.end[a] = survey->axes[a].cells;
  survey->variables[VAR_TIME] = interval_point(time);
  bound_changes(survey, &all);
  survey->range = enclosure->terms[enclosure->result].value;
  for (int n = 0; n < enclosure->count; n++) {
    const double effect = bounds_effect(&enclosure->terms[n]);
    survey->largest_effect[n] = isfinite(effect) ? effect : 0;
  }
  return (steepest_cell(survey, &all, RESOLVED_STEEPNESS) - RESOLVED_STEEPNESS) /
         (NARROW_STEEPNESS - RESOLVED_STEEPNESS);
}

Interval survey_range_in(Survey *survey, const int global[MAX_AXES]) {
  CellBlock block = {0};
  for (int a = 0; a < survey->dimension; a++) {
    block.first[a] = global[a];
    block.end[a] = global[a] + 1;
  }
  move_to(survey, &block);
  return enclosure_evaluate(&survey->enclosure, survey->variables);
}

// NOLINTNEXTLINE(misc-no-recursion): it halves the block
void survey_visit(Survey *survey, CellBlock block, bool all_varying, CellVisitor visit,
                  void *context) {
  Enclosure *const enclosure = &survey->enclosure;
  move_to(survey, &block);
  enclosure_sweep(enclosure, survey->variables, NO_VARIABLE);
  bool is_cut = false, varies = false;
  for (int n = 0; n < enclosure->count; n++) {
    const Bounds *const at = &enclosure->terms[n];
    is_cut |= enclosure_may_switch(enclosure, at);
    varies |= at->is_result && interval_width(at->value) > FLAT * survey->largest_effect[n];
  }
  CellBlock halves[2];
  if (!is_cut && !(varies && all_varying)) return;
  if (split(survey, &block, halves))
    for (int side = 0; side < 2; side++)
      survey_visit(survey, halves[side], all_varying, visit, context);
  else
    visit(block.first, is_cut, context);
}
