#include "convolution/pencils.h"

#include "base/memory.h"

static bool has_sheets(const FftGrid *grid) {
  return grid->size.dimension == 3;
}

/* FFT rank n is member n % team_size of team n / team_size, so a team's ranks are close together.
 */
PetscErrorCode fft_grid_create(MPI_Comm comm, const FftSize *size, FftGrid *grid) {
  int rank, ranks;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  *grid = (FftGrid){.size = *size, .spacing = ranks / size->ranks, .sheet_count = 1};
  const int own = rank / grid->spacing, members = size->team_size;
  const bool takes_part = rank % grid->spacing == 0 && own < size->ranks;
  MPI_Comm team, across;
  PetscCallMPI(MPI_Comm_split(comm, takes_part ? 0 : MPI_UNDEFINED, rank, &grid->comm));
  PetscCallMPI(MPI_Comm_split(comm, takes_part ? own / members : MPI_UNDEFINED, rank, &team));
  grid->in_team =
      slab_grid_create(team, members, !has_sheets(grid), size->length + has_sheets(grid),
                       size->is_halved ? 1 : COLUMN_BATCH_ENTRIES);
  if (!has_sheets(grid)) return PETSC_SUCCESS;
  PetscCallMPI(MPI_Comm_split(comm, takes_part ? own % members : MPI_UNDEFINED, rank, &across));
  grid->across_teams = slab_grid_create(across, size->ranks / members, true, size->length, 1);
  grid->sheet_count = grid->across_teams.column_count;
  return PETSC_SUCCESS;
}

PetscErrorCode fft_grid_destroy(FftGrid *grid) {
  if (!grid->size.ranks || grid->comm == MPI_COMM_NULL) return PETSC_SUCCESS;
  if (has_sheets(grid)) PetscCallMPI(MPI_Comm_free(&grid->across_teams.comm));
  PetscCallMPI(MPI_Comm_free(&grid->in_team.comm));
  PetscCallMPI(MPI_Comm_free(&grid->comm));
  return PETSC_SUCCESS;
}

/* The slab whose lines are the real lines along x. */
static const Slab *first_slab(const Pencils *pencils) {
  return has_sheets(pencils->grid) ? &pencils->along_x : &pencils->sheet;
}

Pencils pencils_create(const FftGrid *grid, int planes, const int extent[], int sign) {
  Pencils pencils = {.grid = grid, .planes = planes, .extent = {extent[0], extent[1], extent[2]}};
  const int lines = planes * extent[column_axis(grid->size.dimension)];
  pencils.sheet =
      slab_create(&grid->in_team, planes, lines, slab_line_block(lines, grid->in_team.ranks), sign);
  if (has_sheets(grid)) {
    const int most = min_int(lines, pencils.sheet.line_block) * extent[1];
    pencils.along_x = slab_create(&grid->across_teams, 0, pencils.sheet.line_count * extent[1],
                                  slab_line_block(most, grid->across_teams.ranks), sign);
  }
  pencils.line_count = first_slab(&pencils)->line_count;
  pencils.line_block = first_slab(&pencils)->line_block;
  pencils.lines = allocate((size_t)pencils.line_count * extent[0], sizeof(double));
  return pencils;
}

void pencils_destroy(Pencils *pencils) {
  slab_destroy(&pencils->along_x);
  slab_destroy(&pencils->sheet);
  free(pencils->lines);
}

LineHome pencils_find_line(const Pencils *pencils, const LineName *name) {
  const FftGrid *const grid = pencils->grid;
  const int in_sheet = name->at[column_axis(grid->size.dimension)] * pencils->planes + name->plane;
  LineHome home = {in_sheet / pencils->sheet.line_block, in_sheet % pencils->sheet.line_block};
  if (has_sheets(grid)) {
    const int line = home.line * pencils->extent[1] + name->at[1];
    home = (LineHome){line / pencils->line_block * grid->size.team_size + home.rank,
                      line % pencils->line_block};
  }
  home.rank *= grid->spacing;
  return home;
}

LineName pencils_name_line(const Pencils *pencils, int line) {
  LineName name = {0};
  if (has_sheets(pencils->grid)) {
    name.at[1] = (pencils->along_x.first_line + line) % pencils->extent[1];
    line = (pencils->along_x.first_line + line) / pencils->extent[1];
  }
  name.plane = (pencils->sheet.first_line + line) % pencils->planes;
  name.at[column_axis(pencils->grid->size.dimension)] =
      (pencils->sheet.first_line + line) / pencils->planes;
  return name;
}

void pencils_forward_rows(const Pencils *pencils, LineMove fill, void *context) {
  slab_forward_rows(first_slab(pencils), fill, context);
}

void pencils_backward_rows(const Pencils *pencils, LineMove drain, void *context) {
  slab_backward_rows(first_slab(pencils), drain, context);
}

typedef struct {
  const Pencils *pencils;
  int sheet;
  bool gather;
} SheetMove;

static void move_sheet_line(void *context, int line, double *values) {
  const SheetMove *const move = context;
  const int height = move->pencils->extent[1];
  slab_move_run(&move->pencils->along_x, move->sheet, line * height, height, (fftw_complex *)values,
                move->gather);
}

void pencils_forward_sheet(const Pencils *pencils, int sheet) {
  if (has_sheets(pencils->grid))
    slab_forward_rows(&pencils->sheet, move_sheet_line, &(SheetMove){pencils, sheet, true});
}

void pencils_backward_sheet(const Pencils *pencils, int sheet) {
  if (has_sheets(pencils->grid))
    slab_backward_rows(&pencils->sheet, move_sheet_line, &(SheetMove){pencils, sheet, false});
}
