/* A table is refused with a message, or else holds as many values as its shape says. */
#include "fuzz.h"
#include "input/table.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Text text = text_of(data, size);
  Table table;
  Message why = {0};
  if (table_parse("table.csv", &text, &table, &why))
    for (size_t n = 0; n < table.rows * table.columns; n++)
      (void)((volatile double *)table.values)[n];
  else if (!why.text[0])
    abort();
  free(table.values);
  text_destroy(&text);
  return 0;
}
