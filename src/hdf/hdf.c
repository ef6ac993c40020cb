#include "hdf/hdf.h"

/* At exit HDF5 would try again to close a file that a full disk has left open, and crash. */
void hdf_start_library(void) {
  H5dont_atexit();
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

/* Files are never changed in place, and many cluster file systems have no locks. Older
 * releases of HDF5 can only be told so through the environment. */
void hdf_disable_locking(hid_t access_list) {
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
  H5Pset_file_locking(access_list, false, true);
#else
  (void)access_list;
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);
#endif
}

Block block_on_first_rank(MPI_Comm comm, size_t length) {
  return (Block){.rank = 1, .whole = {length}, .count = {is_first_rank(comm) ? length : 0}};
}

size_t block_size(const Block *block) {
  size_t size = block->count[0];
  for (int slot = 1; slot < block->rank; slot++) size *= block->count[slot];
  return size;
}

hid_t block_select(const Block *block, hid_t space) {
  const hid_t memory = H5Screate_simple(block->rank, block->count, NULL);
  if (block_size(block))
    H5Sselect_hyperslab(space, H5S_SELECT_SET, block->start, NULL, block->count, NULL);
  else
    H5Sselect_none(space);
  return memory;
}

/* One to one, so a change in any single entry changes the sum. docs/formats.md fixes it. */
static uint64_t scramble(uint64_t bits, uint64_t position) {
  bits += (position + 1) * 0x9e3779b97f4a7c15U;
  bits = (bits ^ bits >> 32) * 0xd6e8feb86659fd93U;
  return bits ^ bits >> 32;
}

/* The position in the whole array of the first entry of one of the block's rows. */
static uint64_t row_start(const Block *block, hsize_t row) {
  const int last = block->rank - 1;
  uint64_t position = block->start[last], stride = block->whole[last];
  for (int slot = last - 1; slot >= 0; row /= block->count[slot], stride *= block->whole[slot--])
    position += (block->start[slot] + row % block->count[slot]) * stride;
  return position;
}

uint64_t block_checksum(const Block *block, hid_t type, const void *values) {
  const int last = block->rank - 1;
  const bool is_text = H5Tget_size(type) == 1;
  const unsigned char *entry = values;
  uint64_t sum = 0;
  for (hsize_t row = 0; last >= 0 && row * block->count[last] < block_size(block); row++) {
    const uint64_t start = row_start(block, row);
    for (hsize_t n = 0; n < block->count[last]; n++) {
      uint64_t bits = *entry;
      if (!is_text) memcpy(&bits, entry, sizeof bits);
      entry += is_text ? 1 : sizeof bits;
      sum += scramble(bits, start + n);
    }
  }
  return sum;
}
