/* libdgflow: runs of  rho_t = div( f(rho) grad( H'(rho) + V + W*rho ) ) + F  from a C program.
 *
 * A run is described by the options of the dgflow program. The caller initialises MPI; PETSc is
 * initialised for the length of dgflow_solve unless the caller has done so. Every rank of the
 * communicator makes the same calls with the same arguments. */
#pragma once
#include <mpi.h>

#define DGFLOW_VERSION "1.1.0"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef struct Dgflow Dgflow;

/* The result of dgflow_solve, and the exit status of the program. */
typedef enum { DGFLOW_OK = 0, DGFLOW_FAILED = 1, DGFLOW_BAD_INPUT = 2 } DgflowStatus;

Dgflow *dgflow_create(MPI_Comm comm);
void dgflow_destroy(Dgflow *flow);

/* Adds the words of a command line, without the program's name. They are copied. */
void dgflow_add_arguments(Dgflow *flow, int count, const char *const words[]);
/* Adds one option, such as ("-cells", "50,50"); `value` is NULL for a switch. */
void dgflow_set_option(Dgflow *flow, const char *key, const char *value);

/* result[i] = function(argument[i]) for i < count; the two arrays may be the same. It is also
 * called for ghost cells, so it must accept every value that the argument takes in vacuum. */
typedef void (*DgflowFunction)(int count, const double *argument, double *result, void *context);

/* Makes name(...) available in every formula. Without a derivative, differences are used. */
void dgflow_define_function(Dgflow *flow, const char *name, DgflowFunction value,
                            DgflowFunction derivative, void *context);

/* Called on every rank for each row of the history. A result other than 0 on any rank ends the
 * run as dgflow_request_stop does. */
typedef int (*DgflowMonitor)(const Dgflow *flow, void *context);
void dgflow_set_monitor(Dgflow *flow, DgflowMonitor monitor, void *context);

/* Collective. Reads the options, runs, and writes the result files. */
DgflowStatus dgflow_solve(Dgflow *flow);

/* The cause and the cure, after dgflow_solve has returned anything but DGFLOW_OK. */
const char *dgflow_message(const Dgflow *flow);

/* The latest value of a column of history.csv, such as "time" or "energy"; NaN if there is none.
 * For monitors, and after dgflow_solve. */
double dgflow_value(const Dgflow *flow, const char *name);

/* Ends the run after the current step with a checkpoint and the status "interrupted". It may be
 * called from a signal handler, and on one rank alone. */
void dgflow_request_stop(Dgflow *flow);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
