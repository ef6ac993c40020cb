#include "implicit/line_jacobian.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

static double lift_of(const Line *line) {
  return 1 / line->basis->weight[0];
}

/* u = grad xi - b at node r of cell c, without the lifted jumps. */
static double inner_velocity(const Line *line, int c, int r) {
  const int n = line->basis->count;
  double sum = 0;
  for (int s = 0; s < n; s++) sum += line->basis->derivative[r][s] * line->values.xi[c * n + s];
  return sum * line->inverse_width[c] - line->values.drift[c * n + r];
}

/* Half the lifted jump of xi across the face above cell c. */
static double lifted_jump(const Line *line, int c) {
  const int plus = (c + 1) * line->basis->count;
  return line->joined[c] ? lift_of(line) / 2 * (line->values.xi[plus] - line->values.xi[plus - 1])
                         : 0;
}

static void add_jump_slope(const Line *line, const LineValues *slopes, int c, double factor,
                           double row[]) {
  const int plus = (c + 1) * line->basis->count;
  if (!line->joined[c]) return;
  row[plus] += factor * lift_of(line) / 2 * slopes->xi[plus];
  row[plus - 1] -= factor * lift_of(line) / 2 * slopes->xi[plus - 1];
}

/* The jump [g] across the face between entries plus - 1 and plus. Adds factor times its derivative.
 * A local flux has g = C rho, with C the larger f / min(rho, B - rho) of the two sides. */
static double flux_jump(const Line *line, const LineValues *slopes, int plus, double factor,
                        double row[]) {
  const LineValues *const values = &line->values;
  if (!line->local_flux) {
    row[plus] += factor * slopes->g[plus];
    row[plus - 1] -= factor * slopes->g[plus - 1];
    return values->g[plus] - values->g[plus - 1];
  }
  double constant = 0, slope = 0;
  int largest = plus;
  for (int e = plus - 1; e <= plus; e++) {
    const double room = fmin(values->rho[e], line->upper_bound - values->rho[e]);
    if (!(room > 0 && values->f[e] / room > constant)) continue;
    constant = values->f[e] / room;
    slope = (slopes->f[e] - constant * (room < values->rho[e] ? -1 : 1) * slopes->rho[e]) / room;
    largest = e;
  }
  const double jump = values->rho[plus] - values->rho[plus - 1];
  row[plus] += factor * constant * slopes->rho[plus];
  row[plus - 1] -= factor * constant * slopes->rho[plus - 1];
  row[largest] += factor * slope * jump;
  return constant * jump;
}

/* How the factors on the mobility share out the face above cell c: each side's part in the lifted
 * jump, and their harmonic mean. */
typedef struct {
  double share[2], conductance, inverse_sum;
} Sharing;

static Sharing share_face(const Line *line, int c) {
  const double *const factor = line->values.factor + (ptrdiff_t)(c + 1) * line->basis->count - 1;
  if (!line->joined[c] || !(factor[0] + factor[1] > 0)) return (Sharing){{0, 0}, 0, 0};
  const double inverse = 1 / (factor[0] + factor[1]);
  return (Sharing){{2 * factor[1] * inverse, 2 * factor[0] * inverse},
                   2 * factor[0] * factor[1] * inverse,
                   inverse};
}

static void add_conductance_slope(const Line *line, const LineValues *slopes, int c,
                                  const Sharing *sharing, double factor, double row[]) {
  for (int side = 0, node = (c + 1) * line->basis->count - 1; line->joined[c] && side < 2;
       side++, node++)
    row[node] += factor * sharing->share[side] * sharing->share[side] / 2 * slopes->factor[node];
}

/* Adds factor times the derivative of the numerical flux above cell c. */
static void add_face(const Line *line, const LineValues *slopes, int c, double factor,
                     double row[]) {
  const int n = line->basis->count, plus = (c + 1) * n;
  const Sharing sharing = share_face(line, c);
  const double *const inverse = line->inverse_width + c, jump = lifted_jump(line, c);
  const double u[2] = {inner_velocity(line, c, n - 1) + sharing.share[0] * jump * inverse[0],
                       inner_velocity(line, c + 1, 0) + sharing.share[1] * jump * inverse[1]};
  const int faster = fabs(u[1]) > fabs(u[0]);
  const double penalty = 2 * line->penalty * fmax(inverse[0], inverse[1]);
  const double weight = factor / 2 * sharing.conductance;
  const double g_jump = flux_jump(line, slopes, plus, weight * fabs(u[faster]), row);
  double flux = fabs(u[faster]) * g_jump, by_share = 0;
  for (int side = 0; side < 2; side++) {
    const int node = plus - 1 + side, first = (c + side) * n;
    const double f = line->values.f[node];
    const double by_u = weight * (f + (side == faster ? copysign(1, u[side]) * g_jump : 0));
    for (int s = 0; s < n; s++)
      row[first + s] +=
          by_u * inverse[side] * line->basis->derivative[node - first][s] * slopes->xi[first + s];
    add_jump_slope(line, slopes, c,
                   by_u * inverse[side] * sharing.share[side] + weight * f * penalty, row);
    row[node] += weight * (u[side] + penalty * jump) * slopes->f[node] - by_u * slopes->drift[node];
    flux += f * (u[side] + penalty * jump);
    by_share += (side ? -1 : 1) * by_u * inverse[side] * jump;
  }
  add_conductance_slope(line, slopes, c, &sharing, factor / 2 * flux, row);
  row[plus] += by_share * sharing.inverse_sum * sharing.share[1] * slopes->factor[plus];
  row[plus - 1] -= by_share * sharing.inverse_sum * sharing.share[0] * slopes->factor[plus - 1];
}

/* The derivative of the flux f m u at node m of the middle cell, from its last lower neighbour to
 * its first upper one. */
static void differentiate_flux(const Line *line, const LineValues *slopes, int m, double flux[]) {
  const int n = line->basis->count, k = n - 1, node = n + m;
  const double inverse = line->inverse_width[1], f = line->values.f[node];
  const double factor = line->values.factor[node], inner = inner_velocity(line, 1, m);
  double u = factor * inner;
  flux[n - 1] = flux[n + n] = 0;
  for (int s = 0; s < n; s++)
    flux[n + s] = f * factor * inverse * line->basis->derivative[m][s] * slopes->xi[n + s];
  if (m == 0 || m == k) {
    const Sharing sharing = share_face(line, m == k);
    const double jump = inverse * lifted_jump(line, m == k);
    u += sharing.conductance * jump;
    add_jump_slope(line, slopes, m == k, f * sharing.conductance * inverse, flux);
    add_conductance_slope(line, slopes, m == k, &sharing, f * jump, flux);
  }
  flux[node] +=
      u * slopes->f[node] + f * (inner * slopes->factor[node] - factor * slopes->drift[node]);
}

void line_jacobian(const Line *line, const LineValues *slopes, double jacobian[][LINE_ENTRIES]) {
  const int n = line->basis->count, k = n - 1;
  const double inverse = line->inverse_width[1], lift = lift_of(line);
  for (int r = 0; r < n; r++) memset(jacobian[r], 0, 3 * (size_t)n * sizeof(double));
  for (int m = 0; m < n; m++) {
    double flux[LINE_ENTRIES];
    differentiate_flux(line, slopes, m, flux);
    for (int r = 0; r < n; r++) {
      const double corner = r != m ? 0 : r == 0 ? lift : r == k ? -lift : 0;
      const double weak = line->area[m] * inverse * (line->basis->derivative[r][m] + corner);
      for (int e = n - 1; e <= n + n; e++) jacobian[r][e] += weak * flux[e];
    }
  }
  if (line->joined[0]) add_face(line, slopes, 0, -lift * inverse * line->area[0], jacobian[0]);
  if (line->joined[1]) add_face(line, slopes, 1, lift * inverse * line->area[k], jacobian[k]);
}
