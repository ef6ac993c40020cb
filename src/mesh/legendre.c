#include "mesh/legendre.h"

/* Bonnet's recurrence: (n + 1) P_{n+1} = (2n + 1) x P_n - n P_{n-1}. */
void legendre_evaluate(int count, double s, double values[]) {
  const double x = 2 * s - 1;
  double previous = 0, present = 1;
  for (int n = 0; n < count; n++) {
    values[n] = present;
    present = ((2 * n + 1) * x * present - n * previous) / (n + 1);
    previous = values[n];
  }
}
