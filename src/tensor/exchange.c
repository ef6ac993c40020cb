#include "tensor/exchange.h"

#include "base/memory.h"

typedef struct {
  int rank;
  bool is_sent;
  MPI_Datatype part; /* of this rank's array */
} Parcel;

struct BlockExchange {
  MPI_Comm comm;
  PetscMPIInt tag;
  Block held, wanted;
  Parcel *parcels;
  MPI_Request *requests;
  int count;
};

static bool find_overlap(const Block *a, const Block *b, Block *overlap) {
  bool is_filled = true;
  for (int axis = 0; axis < MAX_AXES; axis++) {
    overlap->along[axis] = range_overlap(a->along[axis], b->along[axis]);
    is_filled &= overlap->along[axis].count > 0;
  }
  return is_filled;
}

static PetscErrorCode add_parcel(BlockExchange *exchange, int rank, bool is_sent,
                                 const Block *other) {
  const Block *const own = is_sent ? &exchange->held : &exchange->wanted;
  Block overlap;
  if (!find_overlap(own, other, &overlap)) return PETSC_SUCCESS;
  int sizes[MAX_AXES], counts[MAX_AXES], starts[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) {
    sizes[a] = a ? own->along[a].count : (int)block_pitch(own);
    counts[a] = overlap.along[a].count;
    starts[a] = overlap.along[a].first - own->along[a].first;
  }
  exchange->parcels = reallocate(exchange->parcels, exchange->count + 1, sizeof(Parcel));
  Parcel *const parcel = &exchange->parcels[exchange->count++];
  *parcel = (Parcel){.rank = rank, .is_sent = is_sent};
  PetscCallMPI(MPI_Type_create_subarray(MAX_AXES, sizes, counts, starts, MPI_ORDER_FORTRAN,
                                        MPI_DOUBLE, &parcel->part));
  PetscCallMPI(MPI_Type_commit(&parcel->part));
  return PETSC_SUCCESS;
}

PetscErrorCode block_exchange_create(MPI_Comm comm, const Block *held, const Block *wanted,
                                     BlockExchange **result) {
  BlockExchange *const exchange = *result = allocate(1, sizeof *exchange);
  *exchange = (BlockExchange){.held = *held, .wanted = *wanted};
  int rank, ranks;
  PetscCall(PetscCommDuplicate(comm, &exchange->comm, &exchange->tag));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  Block own[2] = {*held, *wanted}, (*const all)[2] = allocate(ranks, sizeof own);
  PetscCallMPI(MPI_Allgather(own, sizeof own, MPI_BYTE, all, sizeof own, MPI_BYTE, comm));
  for (int is_sent = 0; is_sent < 2; is_sent++)
    for (int other = 0; other < ranks; other++)
      if (other != rank) PetscCall(add_parcel(exchange, other, is_sent, &all[other][is_sent]));
  free(all);
  exchange->requests = allocate(exchange->count, sizeof(MPI_Request));
  return PETSC_SUCCESS;
}

PetscErrorCode block_exchange_destroy(BlockExchange *exchange) {
  if (!exchange) return PETSC_SUCCESS;
  for (int n = 0; n < exchange->count; n++) PetscCallMPI(MPI_Type_free(&exchange->parcels[n].part));
  PetscCall(PetscCommDestroy(&exchange->comm));
  free(exchange->parcels);
  free(exchange->requests);
  free(exchange);
  return PETSC_SUCCESS;
}

static size_t find_index(const Block *block, int x, int y, int z) {
  return x - block->along[0].first + (y - block->along[1].first) * block_stride(block, 1) +
         (z - block->along[2].first) * block_stride(block, 2);
}

static void copy_own_part(const BlockExchange *exchange, const double *held, double *wanted) {
  Block overlap;
  if (held == wanted || !find_overlap(&exchange->held, &exchange->wanted, &overlap)) return;
  const Range *const along = overlap.along;
  for (int z = along[2].first; z < range_end(along[2]); z++)
    for (int y = along[1].first; y < range_end(along[1]); y++)
      memcpy(wanted + find_index(&exchange->wanted, along[0].first, y, z),
             held + find_index(&exchange->held, along[0].first, y, z),
             along[0].count * sizeof(double));
}

PetscErrorCode block_exchange_run(const BlockExchange *exchange, const double *held,
                                  double *wanted) {
  for (int n = 0; n < exchange->count; n++) {
    const Parcel *const parcel = &exchange->parcels[n];
    if (parcel->is_sent)
      PetscCallMPI(MPI_Isend(held, 1, parcel->part, parcel->rank, exchange->tag, exchange->comm,
                             &exchange->requests[n]));
    else
      PetscCallMPI(MPI_Irecv(wanted, 1, parcel->part, parcel->rank, exchange->tag, exchange->comm,
                             &exchange->requests[n]));
  }
  copy_own_part(exchange, held, wanted);
  PetscCallMPI(MPI_Waitall(exchange->count, exchange->requests, MPI_STATUSES_IGNORE));
  return PETSC_SUCCESS;
}
