/* NumPy's .npy format: a magic string, a version, a header that is a Python dictionary, the data.
 */
#include "base/memory.h"
#include "input/table.h"

#include <hdf5.h>
#include <stdlib.h>
#include <string.h>

static const char MAGIC[] = "\x93NUMPY";
enum { VERSION_AT = sizeof MAGIC - 1, LENGTH_AT = VERSION_AT + 2 };

typedef struct {
  hid_t type;
  bool is_fortran;
  int rank;
  size_t shape[MAX_AXES];
} Header;

bool is_npy(const Text *bytes) {
  return bytes->length >= VERSION_AT && !memcmp(bytes->data, MAGIC, VERSION_AT);
}

/* What follows the key and its colon; "" if there is no such key. */
static const char *entry_of(const char *dictionary, const char *key) {
  const char *const at = strstr(dictionary, key);
  return at ? at + strlen(key) + strspn(at + strlen(key), "'\": ") : "";
}

/* A type that the caller closes, or a negative number. HDF5 converts between number formats. */
static hid_t number_type(const char *description) {
  const struct {
    const char *code;
    hid_t type;
  } types[] = {{"f8'", H5T_IEEE_F64LE}, {"f4'", H5T_IEEE_F32LE}, {"i8'", H5T_STD_I64LE},
               {"i4'", H5T_STD_I32LE},  {"i2'", H5T_STD_I16LE},  {"i1'", H5T_STD_I8LE},
               {"u8'", H5T_STD_U64LE},  {"u4'", H5T_STD_U32LE},  {"u2'", H5T_STD_U16LE},
               {"u1'", H5T_STD_U8LE},   {"b1'", H5T_STD_U8LE}};
  for (int n = 0; *description && n < LENGTH(types); n++) {
    if (!starts_with(description + 1, types[n].code)) continue;
    const hid_t type = H5Tcopy(types[n].type);
    if (*description == '>') H5Tset_order(type, H5T_ORDER_BE);
    return type;
  }
  return H5I_INVALID_HID;
}

/* "(n,)" is one column. */
static bool read_shape(const char *at, Header *header) {
  for (int a = 0; a < MAX_AXES; a++) header->shape[a] = 1;
  if (*at++ != '(') return false;
  while (header->rank < MAX_AXES && *at >= '0' && *at <= '9') {
    char *end;
    header->shape[header->rank++] = strtoull(at, &end, 10);
    at = end + strspn(end, "L, ");
  }
  return *at == ')';
}

static bool read_header(const char *name, const char *dictionary, Header *header, Message *why) {
  header->is_fortran = starts_with(entry_of(dictionary, "fortran_order"), "True");
  if (!read_shape(entry_of(dictionary, "shape"), header))
    return REFUSE(why, "%s holds no array of one to three dimensions. Save one with numpy.save.",
                  name);
  header->type = number_type(entry_of(dictionary, "descr"));
  return header->type >= 0 ||
         REFUSE(why, "%s holds no plain real numbers. Save the array after astype(float).", name);
}

static bool read_data(const char *name, const Header *header, const char *data, size_t bytes,
                      Table *table, Message *why) {
  const size_t *const shape = header->shape;
  if (!shape[0] || !shape[1] || !shape[2])
    return REFUSE(why, "%s holds no numbers. Check that it is the right file.", name);
  if ((double)shape[0] * (double)shape[1] * (double)shape[2] * (double)H5Tget_size(header->type) !=
      (double)bytes)
    return REFUSE(why, "%s is truncated or holds several arrays. Save it again.", name);
  const bool has_layers = header->rank == 3;
  const size_t rows = shape[0] * (has_layers ? shape[1] : 1), columns = shape[has_layers ? 2 : 1];
  double *const stored = memcpy(allocate(rows * columns, sizeof(double)), data, bytes);
  H5Tconvert(header->type, H5T_NATIVE_DOUBLE, rows * columns, stored, NULL, H5P_DEFAULT);
  *table = (Table){.values = allocate(rows * columns, sizeof(double)),
                   .rows = rows,
                   .columns = columns,
                   .layers = has_layers ? shape[0] : 0};
  for (size_t n = 0; n < rows * columns; n++)
    table->values[header->is_fortran
                      ? (n % shape[0] * shape[1] + n / shape[0] % shape[1]) * shape[2] +
                            n / shape[0] / shape[1]
                      : n] = stored[n];
  free(stored);
  return true;
}

/* The header's length is a little-endian number of 2 bytes in version 1, and of 4 later. */
bool npy_parse(const char *name, const Text *bytes, Table *table, Message *why) {
  const unsigned char *const data = (const unsigned char *)bytes->data;
  const size_t start = LENGTH_AT + (bytes->length > VERSION_AT && data[VERSION_AT] > 1 ? 4 : 2);
  size_t length = 0;
  for (size_t n = start; start <= bytes->length && n > LENGTH_AT; n--)
    length = length << 8 | data[n - 1];
  if (start + length > bytes->length) return REFUSE(why, "%s is truncated. Save it again.", name);
  char *const dictionary = copy_substring(bytes->data + start, length);
  Header header = {.type = H5I_INVALID_HID};
  const bool ok = read_header(name, dictionary, &header, why) &&
                  read_data(name, &header, bytes->data + start + length,
                            bytes->length - start - length, table, why);
  if (header.type >= 0) H5Tclose(header.type);
  free(dictionary);
  return ok;
}
