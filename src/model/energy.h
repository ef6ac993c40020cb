#pragma once
#include "model/model.h"

/* H as a formula that is finite in vacuum. If only H' is given, this is a quadrature of it. */
Expr model_energy_density(const Model *model);
