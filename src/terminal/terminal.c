#include "terminal/terminal.h"

#include <dgflow/dgflow.h>
#include <hdf5.h>
#include <stdarg.h>

void print_line(MPI_Comm comm, const char *format, ...) {
  if (!is_first_rank(comm)) return;
  va_list arguments;
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);
  putchar('\n');
  fflush(stdout);
}

void print_version(void) {
  char mpi[MPI_MAX_LIBRARY_VERSION_STRING];
  int length;
  unsigned hdf5[3];
  MPI_Get_library_version(mpi, &length);
  H5get_libversion(&hdf5[0], &hdf5[1], &hdf5[2]);
  printf("dgflow %s\nPETSc %d.%d.%d with %d-bit indices\nFFTW %s\nHDF5 %u.%u.%u\n%.*s\n"
         "kernel for this CPU: %s\n",
         DGFLOW_VERSION, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR,
         8 * (int)sizeof(PetscInt), fftw_version, hdf5[0], hdf5[1], hdf5[2],
         (int)strcspn(mpi, ",\n"), mpi, isa_name(isa_best()));
}

typedef struct {
  char text[32];
} Shown;

/* A dash stands for what was not computed. */
static Shown show_real(double value, int digits) {
  Shown shown = {"-"};
  if (!isnan(value)) snprintf(shown.text, sizeof shown.text, "%.*g", digits, value);
  return shown;
}

static Shown show_duration(double seconds) {
  Shown shown = {"-"};
  if (seconds < 100)
    snprintf(shown.text, sizeof shown.text, "%.1f s", seconds);
  else if (seconds < 6000)
    snprintf(shown.text, sizeof shown.text, "%.0f min", seconds / 60);
  else if (isfinite(seconds))
    snprintf(shown.text, sizeof shown.text, "%.3g h", seconds / 3600);
  return shown;
}

void print_progress_heading(MPI_Comm comm) {
  print_line(comm, "\n%9s %10s %9s %14s %14s %10s %11s %9s", "step", "time", "dt", "mass", "energy",
             "min", "max", "time left");
}

void print_progress(MPI_Comm comm, const Record *record, double seconds_left) {
  const double dt = record_value(record, "dt");
  print_line(comm, "%9.0f %10.5g %9s %14.10g %14s %10.3g %11.6g %9s", record_value(record, "step"),
             record_value(record, "time"), show_real(dt > 0 ? dt : NAN, 3).text,
             record_value(record, "mass"), show_real(record_value(record, "energy"), 8).text,
             record_value(record, "min"), record_value(record, "max"),
             show_duration(seconds_left).text);
}

static void print_findings(MPI_Comm comm, const Summary *summary, const AdaptSettings *asked) {
  const Findings *const findings = summary->findings;
  if (asked->stop_at_max > 0)
    print_line(comm, "  the peak has %sreached -stop_at_max %g",
               findings->has_reached_max ? "" : "not ", asked->stop_at_max);
  if (!isnan(findings->blowup_time))
    print_line(comm, "  at its last pace the peak diverges at t = %.10g", findings->blowup_time);
  if (asked->moves_mesh)
    print_line(comm, "  moves of the mesh: %lld", (long long)findings->mesh_moves);
  if (!isnan(findings->error_estimate))
    print_line(comm, "  the relative L1 error is estimated at %.2g", findings->error_estimate);
}

void print_summary(MPI_Comm comm, const Summary *summary, const Settings *settings) {
  const Record *const record = summary->record;
  const char *const cause = ending_cause(summary->ending);
  print_line(comm, "\n%s%s%s at t = %.10g after %s", ending_status(summary->ending),
             cause ? " by " : "", cause ? cause : "", record_value(record, "time"),
             show_duration(summary->wall_seconds).text);
  print_line(comm, "  %.0f steps, %.0f rejected, %.0f right-hand sides, %.0f convolutions",
             record_value(record, "step"), record_value(record, "rejected_steps"),
             record_value(record, "rhs_evaluations"), record_value(record, "convolutions"));
  print_line(comm, "  mass %.14g, energy %s, min %.3g, max %.7g", record_value(record, "mass"),
             show_real(record_value(record, "energy"), 8).text, record_value(record, "min"),
             record_value(record, "max"));
  if (model_has_exact(&settings->model))
    print_line(comm, "  errors: L1 %.6e, L2 %.6e, Linf %.6e", record_value(record, "error_l1"),
               record_value(record, "error_l2"), record_value(record, "error_linf"));
  if (summary->findings) print_findings(comm, summary, &settings->adapt);
  if (summary->ending == ENDING_STEADY && !settings->steady.solves)
    print_line(comm, "  A metastable plateau looks steady too: to be sure, restart with a smaller "
                     "-steady_tolerance.");
  print_line(comm, "  results in %s%s", settings->run.folder,
             cause ? "; go on with -restart and that folder" : "");
}
