/* The main function of a program that takes the options of dgflow. */
#pragma once
#include "run/request.h"

/* Starts MPI and PETSc, hands the settled request to `job`, and ends both. Returns the exit status,
 * which is 2 if the options cannot be read. */
int request_main(int argc, char **argv, MPI_Comm comm, PetscErrorCode (*job)(Request *request));
