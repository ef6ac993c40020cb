#include "fields/field_data.h"

#include "dg/forcing.h"

PetscErrorCode field_from_formula(const Mesh *mesh, Pool *pool, Expr formula, const char *option,
                                  double *field) {
  Forcing forcing = forcing_create(mesh, pool, 1, &formula);
  const double *const values = forcing_at(&forcing, 0, NULL);
  Message why = {0};
  for (int n = 0; n < mesh_owned_cells(mesh) && !why.text[0]; n++) {
    const Cell cell = mesh_cell(mesh, n);
    double nodes[MAX_CELL_NODES];
    cell_read(mesh, &cell, values, nodes);
    cell_write(mesh, &cell, nodes, field);
    if (!isfinite(cell_mean(mesh, &cell, nodes)))
      message_set(&why, "%s is not finite in the cell around %s. Correct it.", option,
                  cell_place(mesh, &cell).text);
  }
  forcing_destroy(&forcing);
  return fail_together(mesh->comm, BAD_INPUT, &why);
}
