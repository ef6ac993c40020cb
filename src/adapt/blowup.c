#include "adapt/blowup.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* Each doubling must take at most this share of the time of the one before. The share is 1 for
 * exponential growth, and 0.5 for a peak like 1 / (T - t). */
static const double MOST_RATIO = 0.85;

/* The times that follow from the last doublings must agree to this share of the time that was left
 * at the first of them. */
static const double AGREEMENT = 0.1;

/* With less than this share of the time left, its rounding would blur the doublings. */
static const double LEAST_TIME_LEFT = 1e-10;

/* Within a step the inverse of the peak is taken to be linear, as it is for the usual power. */
void peak_growth_note(PeakGrowth *growth, double time, double peak) {
  if (blowup_time(growth) - growth->time < LEAST_TIME_LEFT * fabs(time) && peak > growth->peak)
    return;
  if (!(growth->peak > 0 && 4 * peak > growth->level)) *growth = (PeakGrowth){.level = 2 * peak};
  while (growth->peak > 0 && isfinite(peak) && peak >= growth->level) {
    const double part = (1 - growth->peak / growth->level) / (1 - growth->peak / peak);
    memmove(growth->doubled_at + 1, growth->doubled_at, (KEPT_DOUBLINGS - 1) * sizeof(double));
    growth->doubled_at[0] = growth->time + part * (time - growth->time);
    growth->doublings++;
    growth->level *= 2;
  }
  growth->time = time;
  growth->peak = peak;
}

/* From three doublings, the latest first. */
static double extrapolate(const double times[3]) {
  const double last = times[0] - times[1], ratio = last / (times[1] - times[2]);
  return ratio > 0 && ratio < MOST_RATIO ? times[0] + last * ratio / (1 - ratio) : NAN;
}

double blowup_time(const PeakGrowth *growth) {
  const double *const times = growth->doubled_at;
  if (growth->doublings < KEPT_DOUBLINGS) return NAN;
  const double limit = extrapolate(times);
  bool agrees =
      growth->time < limit && growth->time - times[0] < MOST_RATIO * (times[0] - times[1]);
  for (int n = 1; n + 3 <= KEPT_DOUBLINGS; n++)
    agrees &= fabs(extrapolate(times + n) - limit) <= AGREEMENT * (limit - times[n + 2]);
  return agrees ? limit : NAN;
}
