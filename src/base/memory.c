#include "base/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };

static void *checked(void *block, size_t bytes) {
  if (block) return block;
  fprintf(stderr,
          "dgflow: out of memory when asking for %zu bytes. Use fewer cells or more nodes.\n",
          bytes);
  exit(1);
}

void *allocate(size_t count, size_t size) {
  const size_t bytes = count * size + 1;
  const size_t alignment = bytes >= (size_t)2 * HUGE_PAGE ? HUGE_PAGE : CACHE_LINE;
  void *block = NULL;
  if (posix_memalign(&block, alignment, bytes)) block = NULL;
  checked(block, bytes);
#ifdef MADV_HUGEPAGE
  /* The transposes of the FFT stride through large arrays and miss the TLB with small pages. */
  if (alignment == HUGE_PAGE) madvise(block, bytes, MADV_HUGEPAGE);
#endif
  return memset(block, 0, bytes);
}

void *reallocate(void *block, size_t count, size_t size) {
  return checked(realloc(block, count * size + 1), count * size);
}

char *copy_substring(const char *text, size_t length) {
  return memcpy(allocate(length + 1, 1), text, length);
}

char *copy_string(const char *text) {
  return copy_substring(text, strlen(text));
}
