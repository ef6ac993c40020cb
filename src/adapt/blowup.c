#include "adapt/blowup.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* Each doubling must take at most this share of the time of the one before. The share is 1 for
 * exponential growth, 0.5 for a peak like 1 / (T - t), and 0.93 for its tenth power. */
static const double MOST_RATIO = 0.98;

/* A peak like -log(T - t) doubles only a few times before rounding ends the run. Its shares fall,
 * and are far below those of a power: the last two are at most these. */
static const double RUNAWAY_RATIOS[2] = {0.1, 0.5};

/* The times that follow from the last doublings must agree to this share of the time that was left
 * at the first of them, and of the time that all of them took. Growth like exp(t^2) fails the
 * second test, as its limit recedes with each doubling. */
static const double AGREEMENT = 0.1;

/* With less than this share of the time left, its rounding would blur the doublings. */
static const double LEAST_TIME_LEFT = 1e-10;

/* Of the time of a doubling to that of the one before. The times come with the latest first. */
static double ratio_of(const double times[3]) {
  return (times[0] - times[1]) / (times[1] - times[2]);
}

/* The power of 1 / peak that is linear in time, as far as the last doublings tell. */
static double linear_power(const PeakGrowth *growth) {
  static const double LEAST_POWER = 1e-3; /* which is as good as a logarithm */
  if (growth->doublings < 3) return 1;
  return fmin(1, fmax(LEAST_POWER, -log2(ratio_of(growth->doubled_at))));
}

void peak_growth_note(PeakGrowth *growth, double time, double peak) {
  if (blowup_time(growth) - growth->time < LEAST_TIME_LEFT * fabs(time) && peak > growth->peak)
    return;
  if (!(growth->peak > 0 && 4 * peak > growth->level)) *growth = (PeakGrowth){.level = 2 * peak};
  while (growth->peak > 0 && isfinite(peak) && peak >= growth->level) {
    const double power = linear_power(growth);
    const double part =
        (1 - pow(growth->peak / growth->level, power)) / (1 - pow(growth->peak / peak, power));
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
  const double last = times[0] - times[1], ratio = ratio_of(times);
  return ratio > 0 && ratio < MOST_RATIO ? times[0] + last * ratio / (1 - ratio) : NAN;
}

static bool follows_a_power(const PeakGrowth *growth, double limit) {
  const double *const times = growth->doubled_at, taken = times[0] - times[KEPT_DOUBLINGS - 1];
  bool agrees = growth->doublings >= KEPT_DOUBLINGS;
  for (int n = 1; n + 3 <= KEPT_DOUBLINGS; n++)
    agrees &= fabs(extrapolate(times + n) - limit) <= AGREEMENT * fmin(limit - times[n + 2], taken);
  return agrees;
}

static bool outruns_any_power(const PeakGrowth *growth) {
  const double last = ratio_of(growth->doubled_at), earlier = ratio_of(growth->doubled_at + 1);
  return growth->doublings >= 4 && last < fmin(earlier, RUNAWAY_RATIOS[0]) &&
         earlier < RUNAWAY_RATIOS[1];
}

double blowup_time(const PeakGrowth *growth) {
  const double *const times = growth->doubled_at, limit = extrapolate(times);
  const bool is_on_its_way =
      growth->time < limit && growth->time - times[0] < MOST_RATIO * (times[0] - times[1]);
  return is_on_its_way && (follows_a_power(growth, limit) || outruns_any_power(growth)) ? limit
                                                                                        : NAN;
}
