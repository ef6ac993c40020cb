#include "run/kernel_choice.h"

#include "base/memory.h"

#include <stdlib.h>
#include <strings.h>

enum { MISSPELT = -1, NOT_ASKED = ISA_COUNT };

static int asked_kernel(const Option *option) {
  if (!option) return NOT_ASKED;
  for (Isa isa = ISA_GENERIC; isa < ISA_COUNT; isa++)
    if (!strcasecmp(option->value, isa_name(isa))) return (int)isa;
  return MISSPELT;
}

Isa agree_on_kernel(MPI_Comm comm, OptionList *options) {
  int widest = (int)isa_best(), asked = asked_kernel(options_find(options, "kernel"));
  MPI_Allreduce(MPI_IN_PLACE, &widest, 1, MPI_INT, MPI_MIN, comm);
  MPI_Allreduce(MPI_IN_PLACE, &asked, 1, MPI_INT, MPI_MIN, comm);
  if (asked == MISSPELT || asked == NOT_ASKED) return (Isa)widest;
  Option *option = (Option *)options_find(options, "kernel");
  if (!option)
    option = options_add(options,
                         &(Option){.key = "kernel", .value = "", .info = option_info("kernel")});
  free(option->value);
  option->value = copy_string(isa_name((Isa)asked));
  return (Isa)widest;
}
