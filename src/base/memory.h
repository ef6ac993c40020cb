/* Allocation that cannot return NULL. Sizes that depend on the input are checked against the
 * memory there is before the run starts, so a failure here ends the process. Release with free. */
#pragma once
#include <stddef.h>

#define LENGTH(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* Zeroed, and aligned for the widest vector. */
void *allocate(size_t count, size_t size) __attribute__((returns_nonnull));
/* Keeps the content; new entries are not zeroed and the alignment is malloc's. */
void *reallocate(void *block, size_t count, size_t size) __attribute__((returns_nonnull));
char *copy_string(const char *text) __attribute__((returns_nonnull));
/* The first `length` bytes of `text`, terminated. */
char *copy_substring(const char *text, size_t length) __attribute__((returns_nonnull));

static inline void swap_arrays(double **a, double **b) {
  double *const first = *a;
  *a = *b;
  *b = first;
}

static inline int min_int(int a, int b) {
  return a < b ? a : b;
}

static inline int max_int(int a, int b) {
  return a > b ? a : b;
}

static inline int divide_up(int a, int b) {
  return (a + b - 1) / b;
}
