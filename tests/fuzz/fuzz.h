/* libFuzzer's entry point. */
#pragma once
#include "base/text.h"

#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline Text text_of(const uint8_t *data, size_t size) {
  Text text = {0};
  text_append_bytes(&text, (const char *)data, size);
  return text;
}
