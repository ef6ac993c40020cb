#include "run/functions.h"

#include "base/file.h"
#include "base/memory.h"
#include "formula/coverage.h"
#include "formula/parse.h"
#include "input/grid_file.h"
#include "output/stored_tables.h"

static void add(Functions *functions, const UserFunction *function) {
  functions->items = reallocate(functions->items, (size_t)functions->count + 1, sizeof *function);
  functions->items[functions->count++] = *function;
}

Functions functions_create(const UserFunction *own, int count) {
  Functions functions = {0};
  for (int n = 0; n < count; n++) add(&functions, &own[n]);
  return functions;
}

void functions_destroy(Functions *functions) {
  for (int n = 0; n < functions->count; n++) interpolant_destroy(functions->items[n].table);
  free(functions->items);
  *functions = (Functions){0};
}

static void add_table(Functions *functions, const char *name, Grid grid) {
  UserFunction function = {.table = interpolant_create(grid)};
  snprintf(function.name, sizeof function.name, "%s", name);
  add(functions, &function);
}

PetscErrorCode functions_restore_tables(Functions *functions, MPI_Comm comm, const char *checkpoint,
                                        const OptionList *stored) {
  EACH_OPTION (option, stored) {
    if (!table_name(option)) continue;
    Grid grid = {0};
    PetscCall(stored_table_read(comm, checkpoint, table_name(option), &grid));
    add_table(functions, table_name(option), grid);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode require_same(MPI_Comm comm, const char *path, const UserFunction *stored) {
  if (!grid_file_exists(comm, path)) return PETSC_SUCCESS;
  Grid grid;
  PetscCall(grid_read(comm, path, stored->name, &grid));
  const bool is_same = grid_equals(&grid, &stored->table->grid);
  grid_destroy(&grid);
  REQUIRE_INPUT(
      is_same,
      "a restart cannot change the model: %s differs from the table %s in the checkpoint. "
      "Leave the option out, or start a new run from the checkpoint with -initial_file.",
      path, stored->name);
  return PETSC_SUCCESS;
}

static PetscErrorCode read_table(Functions *functions, MPI_Comm comm, const Option *option,
                                 const char *path) {
  const char *const name = table_name(option);
  bool is_free = formula_name_is_free(name) && strcmp(name, "rho") != 0;
  for (int n = 0; n < functions->count; n++) {
    if (strcmp(functions->items[n].name, name) != 0) continue;
    if (functions->items[n].table) return require_same(comm, path, &functions->items[n]);
    is_free = false;
  }
  REQUIRE_INPUT(is_free,
                "%s-%.100s cannot define '%.100s': a name starts with a letter, has at most %d "
                "characters, and is no variable or function. Choose another.",
                origin_prefix(option->origin).text, option->key, name, MAX_NAME);
  Grid grid;
  PetscCall(grid_read(comm, path, name, &grid));
  add_table(functions, name, grid);
  return PETSC_SUCCESS;
}

PetscErrorCode functions_read_tables(Functions *functions, MPI_Comm comm, const OptionList *given) {
  EACH_OPTION (option, given) {
    if (!table_name(option)) continue;
    char *const path = path_find(option->value, option->origin.file);
    const PetscErrorCode code = read_table(functions, comm, option, path);
    free(path);
    PetscCall(code);
  }
  return PETSC_SUCCESS;
}

void mention_density_tables(const Pool *pool, Message *why) {
  for (Expr a = 0; pool && a < pool->count; a++) {
    const Term *const term = &pool->terms[a];
    if (term->operation != OP_CALL || !term->function->table || !(term->uses & USES_STATE))
      continue;
    Text note = {0};
    text_append(&note, " Note that %s is undefined outside its table, which covers ",
                term->function->name);
    append_table_range(&note, term->function->table);
    if (!strstr(why->text, note.data)) message_set(why, "%s%s.", why->text, note.data);
    text_destroy(&note);
  }
}
