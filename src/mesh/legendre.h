/* The Legendre polynomials on the reference interval [0, 1]. */
#pragma once

/* values[n] = P_n(2 s - 1) for n < count. */
void legendre_evaluate(int count, double s, double values[]);
