/* The free energy of a model. A field c that enters V_a as q_a c, and whose source holds
 * kappa q_a rho_a, adds
 *
 *   integral of  sum_a q_a rho_a c - ( D |grad c|^2 / 2 + decay c^2 / 2 - s c ) / kappa,
 *
 * where s is the rest of its source. That covers Keller-Segel and Poisson-Nernst-Planck. */
#pragma once
#include "model/model.h"

/* Sets `no_energy` if the potentials or the fields come from none. */
void model_check_energy(Model *model);

/* The kappa of the field that is this component: 0 if no V depends on it, and NaN if there is no
 * such constant. */
double model_field_coupling(const Model *model, int field);

/* The pointwise part: H, and the varying part of V times rho with half of each q_a c. */
Expr model_energy_density(const Model *model);
