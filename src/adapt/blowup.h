/* Follows the growth of the peak, and extrapolates to the time at which it diverges.
 *
 * A peak that grows like a power of 1 / (T - t) doubles in times that fall geometrically, whatever
 * the power. Aitken's formula sums them. */
#pragma once

enum { KEPT_DOUBLINGS = 5 };

/* It holds only doubles, so that a checkpoint stores it as one list. It starts as zeros. */
typedef struct {
  double time, peak;                 /* the last that were noted */
  double level;                      /* the value that the peak is to reach next */
  double doublings;                  /* since the peak last fell by half */
  double doubled_at[KEPT_DOUBLINGS]; /* the latest first */
} PeakGrowth;

void peak_growth_note(PeakGrowth *growth, double time, double peak);

/* NaN unless the last doublings agree on a time, and the peak is still on its way there. */
double blowup_time(const PeakGrowth *growth);
