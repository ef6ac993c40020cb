#include "mesh/shells.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

double sphere_area(int dimension, double radius) {
  return dimension == 2 ? 2 * M_PI * radius : 4 * M_PI * radius * radius;
}

/* Factored, because a thin shell is a small difference of two balls. */
double shell_volume(int dimension, double inner, double outer) {
  return (outer - inner) * (dimension == 2
                                ? M_PI * (inner + outer)
                                : 4 * M_PI / 3 * (inner * inner + inner * outer + outer * outer));
}

typedef struct {
  double inner, width;
  double radius[MAX_NODES], area[MAX_NODES], mass[MAX_NODES];
} Shell;

/* The scheme has to give div x = d at every node, or it loses an order near the origin. Below
 * degree d that takes the slope of the interpolated volume in place of the area. It differs by the
 * slope of the nodal polynomial, which is held back where a steep grading would leave the inner
 * node no mass. */
static void match_masses_to_volume(const Basis *basis, Shell *shell) {
  static const double NODAL_SLOPE[3] = {1, -0.5, 1}, MOST_OF_AREA = 0.5;
  double gap = sphere_area(3, shell->width) / 6;
  if (shell->inner > 0) gap = fmin(gap, MOST_OF_AREA * shell->area[0]);
  for (int s = 0; s < 3; s++)
    shell->mass[s] -= shell->width * basis->weight[s] * gap * NODAL_SLOPE[s];
}

static Shell measure_shell(int dimension, const Basis *basis, const double blend[],
                           const double ends[2]) {
  Shell shell = {.inner = ends[0], .width = ends[1] - ends[0]};
  for (int s = 0; s < basis->count; s++) {
    shell.radius[s] = (1 - basis->node[s]) * ends[0] + basis->node[s] * ends[1];
    shell.area[s] = sphere_area(dimension, shell.radius[s]);
    shell.mass[s] = shell.width * basis->weight[s] * shell.area[s];
  }
  if (basis->degree < dimension) match_masses_to_volume(basis, &shell);
  for (int s = basis->degree; shell.inner == 0 && s >= 0; s--)
    shell.mass[s] = s ? shell.mass[s] + blend[s] * shell.mass[0] : 0;
  return shell;
}

/* Compares the diagonals of the two second derivatives. On uniform and graded meshes of every
 * degree that bounds the ratio of the largest eigenvalues. */
static double find_stiffening(const Basis *basis, const double blend[], const Shell *shell) {
  double largest = 1;
  for (int s = shell->inner == 0; s < basis->count; s++) {
    double curved = 0, plane = 0;
    for (int q = 0; q < basis->count; q++) {
      const double slope = basis->derivative[q][s];
      const double blended = slope + (shell->inner == 0 ? basis->derivative[q][0] * blend[s] : 0);
      curved += basis->weight[q] * shell->area[q] * blended * blended;
      plane += basis->weight[q] * slope * slope;
    }
    largest = fmax(largest, curved / plane * shell->width * basis->weight[s] / shell->mass[s]);
  }
  return largest;
}

/* The area of an edge is that with which the flux x carries d times the mass within it. */
static void store_shell(int dimension, const Basis *basis, const Layout *layout, const Shell *shell,
                        int slot, Shells *shells) {
  const double volume = shell_volume(dimension, shell->inner, shell->radius[basis->degree]);
  double within = shell_volume(dimension, 0, shell->inner);
  for (int s = 0; s < basis->count; s++) {
    const size_t at = layout_in_row(layout, slot - 1, s);
    within += shell->mass[s];
    shells->area[at] = shell->area[s];
    shells->edge_area[at] =
        s == basis->degree ? shell->area[s]
                           : 2 * dimension * within / (shell->radius[s] + shell->radius[s + 1]);
    shells->share[at] = shell->mass[s] / volume;
    shells->inverse_mass[at] =
        shell->mass[s] > 0 ? shell->width * basis->weight[s] / shell->mass[s] : 0;
    if (s == 0 || s == basis->degree)
      shells->fastest_outflow =
          fmax(shells->fastest_outflow, shell->area[s] * shells->inverse_mass[at]);
  }
}

Shells *shells_create(int dimension, const Basis *basis, const Layout *layout,
                      const double (*ends)[2]) {
  Shells *const shells = allocate(1, sizeof *shells);
  *shells = (Shells){.area = allocate(layout->size, sizeof(double)),
                     .edge_area = allocate(layout->size, sizeof(double)),
                     .share = allocate(layout->size, sizeof(double)),
                     .inverse_mass = allocate(layout->size, sizeof(double)),
                     .stiffening = allocate(layout->slots, sizeof(double)),
                     .origin_slot = NO_ORIGIN};
  for (int s = 1; s < basis->count; s++)
    shells->blend[s] = -basis->derivative[0][s] / basis->derivative[0][0];
  for (int slot = 0; slot < layout->slots; slot++) {
    const Shell shell = measure_shell(dimension, basis, shells->blend, ends[slot]);
    store_shell(dimension, basis, layout, &shell, slot, shells);
    shells->stiffening[slot] = find_stiffening(basis, shells->blend, &shell);
    /* The ghost beyond the origin repeats the first cell, which then follows it. */
    if (shell.inner == 0 && slot <= 1) shells->origin_slot = slot;
  }
  return shells;
}

void shells_destroy(Shells *shells) {
  if (!shells) return;
  free(shells->area);
  free(shells->edge_area);
  free(shells->share);
  free(shells->inverse_mass);
  free(shells->stiffening);
  free(shells);
}

void shell_masses(const Shells *shells, int dimension, const Basis *basis, const double ends[2],
                  double mass[]) {
  const Shell shell = measure_shell(dimension, basis, shells->blend, ends);
  for (int s = 0; s < basis->count; s++) mass[s] = shell.mass[s];
}
