#include "steady/small_matrix.h"

#include <math.h>

static void swap(double *a, double *b) {
  const double first = *a;
  *a = *b;
  *b = first;
}

/* Gauss-Jordan elimination with row exchanges. */
void small_solve(SmallMatrix matrix, double b[]) {
  const int n = matrix.size;
  for (int k = 0; k < n; k++) {
    int pivot = k;
    for (int i = k + 1; i < n; i++)
      if (fabs(matrix.entry[i][k]) > fabs(matrix.entry[pivot][k])) pivot = i;
    for (int j = 0; j < n; j++) swap(&matrix.entry[k][j], &matrix.entry[pivot][j]);
    swap(&b[k], &b[pivot]);
    for (int i = 0; i < n && matrix.entry[k][k] != 0; i++) {
      if (i == k) continue;
      const double factor = matrix.entry[i][k] / matrix.entry[k][k];
      for (int j = k; j < n; j++) matrix.entry[i][j] -= factor * matrix.entry[k][j];
      b[i] -= factor * b[k];
    }
  }
  for (int k = 0; k < n; k++) b[k] = matrix.entry[k][k] != 0 ? b[k] / matrix.entry[k][k] : 0;
}
