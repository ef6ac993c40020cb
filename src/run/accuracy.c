#include "run/accuracy.h"

#include "base/set_up.h"
#include "base/warning.h"
#include "terminal/terminal.h"

/* A reference is to be this many times better than the run that it judges. */
static const double REFERENCE_MARGIN = 4;

/* On given cells the tolerance starts at this share of the accuracy, because a step may be wrong by
 * 20 tolerances of its change. If the steps then take more than that share of the accuracy, it
 * falls. */
static const double TOLERANCE_SHARE = 0.03, MOST_TIME_SHARE = 0.3;
static const double LEAST_TOLERANCE = 1e-13;

/* A run of less work than this costs less than its files do. So it is tried first, and run again if
 * it is good enough. */
static const double CHEAP_WORK = 5e6;

/* A higher degree is tried only while the last has cut the error to this share. */
static const double LEAST_PROGRESS = 0.8;

/* Up to this order the warning blames the solution. */
static const double LOW_ORDER = 2.5;

typedef struct {
  Runner runner;
  MPI_Comm comm;
  double accuracy;
  bool has_cells, has_degree, has_steps; /* as the user has given them */
  Refinement refinement;
  Rung rung;       /* of the run that is judged against the reference */
  double estimate; /* of the last such run */
  bool is_last, is_done;
} Search;

static bool is_given(const Request *request, const char *key) {
  return options_find(&request->options, key) != NULL;
}

static void explain_limit(const Search *search, Text *text) {
  const Ladder *const ladder = &search->refinement.ladder;
  const bool has_wall_time = search->runner.request->settings.run.max_wall_time > 0;
  if (search->refinement.is_reference && !(ladder->estimate > search->estimate / 2)) {
    text_append(text,
                "That is the limit of the given %s. Leave %s out, also from the options file, and "
                "dgflow will choose.",
                !search->has_steps  ? "-cells"
                : search->has_cells ? "-cells, -tolerance or -dt"
                                    : "-tolerance or -dt",
                search->has_steps && search->has_cells ? "them" : "that");
    return;
  }
  if (ladder_is_at_floor(ladder)) {
    text_append(text, "That is close to rounding, so ask for less.");
    return;
  }
  if (ladder->count > 2 && ladder->order < LOW_ORDER && !ladder->raises_degree)
    text_append(text,
                "It falls only like the power %.1f of the cells, as for a solution that is not "
                "smooth or is down to rounding. ",
                ladder->order);
  text_append(text,
              "The runs that it needs would take too long or too much memory: ask for less, %sor "
              "%s -max_wall_time.",
              search->runner.request->settings.adapt.moves_mesh ? "" : "try -adapt, ",
              has_wall_time ? "raise" : "allow more time with");
}

/* The run that has just finished is the result. */
static void accept(Search *search, double estimate, const Trial *trial) {
  Text text = {0};
  const char *const cure = search->runner.request->settings.adapt.moves_mesh
                               ? "Compare with a run on twice the cells."
                               : "Try -adapt.";
  search->is_done = true;
  search->estimate = estimate;
  explain_limit(search, &text);
  if (isnan(estimate))
    issue_warning(
        search->comm,
        "-accuracy %g is not assured: the runs that would estimate the error have failed or "
        "were stopped. Compare with a run on twice the cells.",
        search->accuracy);
  else if (estimate > search->accuracy)
    issue_warning(search->comm, "-accuracy %g was not reached: the error is estimated at %.2g. %s",
                  search->accuracy, estimate, text_string(&text));
  else if (search->refinement.ladder.outcome.is_blind)
    issue_warning(
        search->comm,
        "-accuracy %g is not assured: even the finest run missed a feature of the model, outgrew "
        "its mesh or came to rest too early, so the estimate of %.2g may be too low. %s",
        search->accuracy, estimate, cure);
  else if (trial->outcome.is_coarse)
    issue_warning(search->comm,
                  "-accuracy %g is not assured: the mesh has drawn a warning, so the estimate of "
                  "%.2g may be too low. %s",
                  search->accuracy, estimate, cure);
  text_destroy(&text);
  warnings_release(search->comm);
}

/* A rung that is run again, to write its results, has been judged before. */
static PetscErrorCode judge_on_ladder(Trial *trial, double *estimate) {
  Search *const search = trial->context;
  Refinement *const refinement = &search->refinement;
  if (refinement->next != CLIMB_ENDED) PetscCall(refinement_note(refinement, trial));
  *estimate = refinement->ladder.estimate;
  if (refinement->next == CLIMB_ENDED) accept(search, *estimate, trial);
  return solution_destroy(&trial->solution);
}

/* Only a rung that is likely to be the last writes results. The next then replaces them. */
static PetscErrorCode climb_to_accuracy(Search *search) {
  Refinement *const refinement = &search->refinement;
  while (refinement->next == CLIMB_ON ||
         (refinement->next == CLIMB_TO_END && refinement->ladder.outcome.work < CHEAP_WORK))
    PetscCall(refinement_advance(refinement));
  while (!search->is_done) {
    Trial trial = {.judge = judge_on_ladder,
                   .context = search,
                   .planned_work =
                       refinement->next == CLIMB_ENDED ? 0 : refinement->ladder.allowed_work};
    const Rung rung = refinement->ladder.rung;
    const PetscErrorCode code = run_rung(&search->runner, &rung, false, &trial);
    if (code == BAD_INPUT && refinement->ladder.count && refinement->next != CLIMB_ENDED) {
      search->runner.observer->why = (Message){0};
      refinement->ladder.rung = refinement->last_rung;
      refinement->next = CLIMB_ENDED;
      continue;
    }
    PetscCall(code);
    if (!trial.is_judged) break;
    if (!search->is_done)
      print_line(search->comm, "\nThat is not enough for -accuracy %g. A finer run follows.\n",
                 search->accuracy);
  }
  return PETSC_SUCCESS;
}

/* The distance from the reference, plus the error of that. The reference is refined only as far as
 * this needs. */
static PetscErrorCode measure_against_reference(Search *search, const Trial *trial,
                                                double *estimate) {
  Refinement *const reference = &search->refinement;
  for (;;) {
    double distance = NAN;
    if (reference->ladder.count)
      PetscCall(solution_distance(&trial->solution, &reference->solution, trial->species,
                                  trial->least_norms, &distance));
    const Ladder *const ladder = &reference->ladder;
    *estimate = distance + ladder->estimate;
    const bool is_telling =
        REFERENCE_MARGIN * ladder->estimate <= distance && !ladder->outcome.is_blind;
    if (is_telling || reference->next == CLIMB_ENDED) return PETSC_SUCCESS;
    PetscCall(refinement_advance(reference));
  }
}

/* Returns whether the options leave room for a better run, and then sets its rung. */
static bool improve(Search *search, const Trial *trial, double estimate) {
  Rung *const rung = &search->rung;
  const double time_error = trial->outcome.time_error, earlier = search->estimate;
  if (!(estimate > search->accuracy) || search->is_last) return false;
  search->estimate = INFINITY;
  if (!search->has_steps && rung->tolerance > LEAST_TOLERANCE &&
      time_error > MOST_TIME_SHARE * estimate) {
    rung->tolerance = fmax(LEAST_TOLERANCE,
                           rung->tolerance * MOST_TIME_SHARE * search->accuracy / (2 * time_error));
    return true;
  }
  search->estimate = estimate;
  if (search->has_degree || !search->has_cells || rung->degree == MAX_DEGREE ||
      estimate > LEAST_PROGRESS * earlier)
    return false;
  rung->degree++;
  return true;
}

static PetscErrorCode judge_by_reference(Trial *trial, double *estimate) {
  Search *const search = trial->context;
  const PetscErrorCode code = measure_against_reference(search, trial, estimate);
  PetscCall(solution_destroy(&trial->solution));
  if (code == SET_UP_STOPPED && !trial->is_dry) {
    search->runner.observer->why = (Message){0};
    *estimate = NAN;
  } else {
    PetscCall(code);
  }
  if (trial->is_dry)
    print_line(search->comm, "  %-19s %s: error about %.2g", "trial",
               rung_name(&search->rung, search->refinement.ladder.dimension).text, *estimate);
  search->is_last = !improve(search, trial, *estimate);
  if (search->is_last && !trial->is_dry) accept(search, *estimate, trial);
  return PETSC_SUCCESS;
}

/* With given cells or steps, successive runs would share an error that their differences do not
 * show. So each is judged against a reference for which nothing is given. */
static PetscErrorCode compare_with_reference(Search *search) {
  const Settings *const settings = &search->runner.request->settings;
  Refinement *const reference = &search->refinement;
  while (!search->has_cells && reference->next != CLIMB_ENDED)
    PetscCall(refinement_advance(reference));
  search->rung = reference->ladder.rung;
  search->rung.tolerance = search->has_steps
                               ? settings->time.tolerance
                               : fmax(LEAST_TOLERANCE, TOLERANCE_SHARE * search->accuracy);
  if (search->has_cells) search->rung.degree = settings->mesh.degree;
  for (int a = 0; search->has_cells && a < MAX_AXES; a++)
    search->rung.cells[a] = settings->mesh.axis[a].cells;
  while (!search->is_done) {
    Trial trial = {.is_dry = search->has_cells && !search->has_degree && !search->is_last,
                   .judge = judge_by_reference,
                   .context = search};
    const Rung rung = search->rung;
    const PetscErrorCode code = run_rung(&search->runner, &rung, false, &trial);
    search->is_last |= code == RUN_FAILED;
    if (code == RUN_FAILED && trial.is_dry) continue;
    PetscCall(code);
    if (!trial.is_judged) break;
  }
  return PETSC_SUCCESS;
}

/* Cell averages in a file suit no other cells. */
static bool must_keep_cells(const Search *search) {
  const Settings *const settings = &search->runner.request->settings;
  bool has_file = false;
  for (int a = 0; a < settings->model.count; a++) has_file |= settings->initial[a].file != NULL;
  return has_file && search->has_cells;
}

PetscErrorCode solve_to_accuracy(Request *request, Observer *observer, Launcher launch) {
  const Settings *const settings = &request->settings;
  Search search = {.runner = {.request = request, .observer = observer, .launch = launch},
                   .comm = request->comm,
                   .accuracy = settings->adapt.accuracy,
                   .has_cells = is_given(request, "cells"),
                   .has_degree = is_given(request, "degree"),
                   .has_steps =
                       is_given(request, "tolerance") || settings->time.stepping == STEPPING_FIXED,
                   .estimate = INFINITY};
  const bool needs_reference = search.has_cells || search.has_steps;
  search.refinement = refinement_create(
      &search.runner, needs_reference, search.accuracy / (needs_reference ? REFERENCE_MARGIN : 1),
      search.has_degree && !search.has_cells ? settings->mesh.degree : 0, must_keep_cells(&search));
  Trial check = {0};
  const PetscErrorCode code =
      settings->run.check_only
          ? run_rung(&search.runner, &search.refinement.ladder.rung, false, &check)
      : needs_reference ? compare_with_reference(&search)
                        : climb_to_accuracy(&search);
  for (int a = 0; a < MAX_AXES; a++) text_destroy(&search.runner.gradings[a]);
  PetscCall(refinement_destroy(&search.refinement));
  return code;
}
