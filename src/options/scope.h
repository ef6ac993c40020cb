/* What the readers of the equation share: the names that each formula may use, and the keys of
 * single species and fields. */
#pragma once
#include "options/settings.h"

/* COUPLED stands for the fields, the integrals and the outfluxes. */
enum { SPACE = 1, TIME = 2, DENSITIES = 4, COUPLED = 8, ANYTHING = 15, NO_SPECIES = -1 };

typedef struct {
  Reader *reader;
  Settings *settings;
  Model *model;
  Scope totals; /* the names of the integrals and outfluxes that formulas mention */
} EquationReader;

/* In the formulas of one species, rho is its own density. In those of a field it is that of the
 * only species. */
Expr read_in(const EquationReader *equation, Option *option, unsigned variables, int own);

typedef struct {
  char text[4 * MAX_NAME];
} Key;

/* The key with the prefix of a component; a lone species has none. */
Key own_key(const EquationReader *equation, int a, const char *key);
/* The option of a species, or else the one that all species share. */
Option *take_own(const EquationReader *equation, int a, const char *key);
Expr read_own(const EquationReader *equation, int a, const char *key, unsigned variables);

/* Whether the name of a species or a field can serve as a dataset, a variable and a prefix. */
bool is_free_for_component(const EquationReader *equation, const char *name);

/* Parts of read_equation, in the order in which they run. */
void read_integrals(EquationReader *equation);
void read_walls(const EquationReader *equation, int a);
void read_field(const EquationReader *equation, int a);
