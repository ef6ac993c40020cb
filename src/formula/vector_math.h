/* glibc announces its vector functions only under -ffast-math, which would also remove the NaN
 * checks. These prototypes announce them without it. */
#pragma once
#include <math.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTOR_MATH __attribute__((simd("notinbranch"))) double
VECTOR_MATH exp(double), log(double), sin(double), cos(double), pow(double, double);
#if __GLIBC_PREREQ(2, 35)
VECTOR_MATH cbrt(double), tan(double), asin(double), acos(double), atan(double),
    atan2(double, double), sinh(double), cosh(double), tanh(double), erf(double), erfc(double);
#endif
#endif
