/* -adapt, -stop_at_max and -accuracy. */
#include "options/settings.h"

static void read_accuracy(Reader *reader, Settings *settings) {
  static const char *const clashes[][2] = {
      {"steady_tolerance", "its error is that at -t_end, which such a run does not reach"},
      {"stop_on_collapse", "its error is that at -t_end, which such a run may not reach"},
      {"continue", "it judges one state, and not a branch"},
      {"write_mesh", "the mesh is only known after the run"}};
  Option *const option = take_option(reader, "accuracy");
  settings->adapt.accuracy = as_real(reader, option);
  if (!option) return;
  if (!(settings->adapt.accuracy > 0 && settings->adapt.accuracy < 1))
    refuse_option(reader, option, "is a relative error, and must lie between 0 and 1, not at %g.",
                  settings->adapt.accuracy);
  const bool is_set[] = {settings->time.steady_tolerance > 0, settings->run.stop_on_collapse,
                         settings->steady.parameter[0] != '\0',
                         settings->run.mesh_file && !options_find(reader->given, "cells")};
  for (size_t n = 0; n < sizeof is_set / sizeof *is_set; n++)
    if (is_set[n])
      refuse_option(reader, option, "cannot go with -%s: %s. Leave one of the two out.",
                    clashes[n][0], clashes[n][1]);
}

void read_adaptivity(Reader *reader, Settings *settings) {
  Option *option = take_option(reader, "adapt");
  settings->adapt.moves_mesh = settings->convolution.mesh_moves = as_switch(reader, option);
  if (settings->adapt.moves_mesh && settings->steady.parameter[0])
    refuse_option(reader, option,
                  "cannot go with -continue, whose branches lie on one mesh. Leave it out, or give "
                  "-adapt false.");
  option = take_option(reader, "stop_at_max");
  settings->adapt.stop_at_max = as_positive(reader, option);
  if (option && settings->adapt.stop_at_max > settings->model.upper_bound)
    refuse_option(reader, option,
                  "%g lies above -upper_bound %g, so it is never reached. Lower it.",
                  settings->adapt.stop_at_max, settings->model.upper_bound);
  read_accuracy(reader, settings);
}
