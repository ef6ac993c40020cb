/* The instruction set decides the layout of the halos, so all ranks have to use the same one. */
#pragma once
#include "base/isa.h"
#include "options/list.h"

#include <mpi.h>

/* Collective. Returns the widest set that the CPUs of all ranks run. If the ranks were given
 * different values of -kernel, the narrowest of these goes into the options of all. */
Isa agree_on_kernel(MPI_Comm comm, OptionList *options);
