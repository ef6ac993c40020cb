#include "formula/program.h"

#include "base/memory.h"
#include "formula/transform.h"

#include <stdlib.h>

enum { BLOCK = 256 };

/* Operands and results are slots: first the variables, then the results, then the registers. */
typedef struct {
  OperationLoop loop;
  BlockFunction call; /* instead of the loop */
  void *context;
  const Interpolant *table; /* instead of the loop, with these orders of derivative */
  int orders;
  int result, operand[3];
} Instruction;

struct Program {
  Instruction *code;
  int length, result_count, slot_count;
  double **slots;
  double *registers;               /* BLOCK values for every slot */
  int used[VAR_COUNT], used_count; /* the variables that are read */
};

/* Which slot holds each term, while the code is written. */
typedef struct {
  int *slot_of, *last_use, *free_slots;
  int free_count;
} Allocation;

static bool is_computed(const Term *term) {
  return term->operation != OP_CONSTANT && term->operation != OP_VARIABLE;
}

static int slot_for(Program *program, Allocation *slots, const Pool *pool, Expr a,
                    const Expr roots[]) {
  const Term *const term = &pool->terms[a];
  if (term->operation == OP_VARIABLE)
    return program->used[program->used_count++] = (int)term->value;
  if (term->operation == OP_CONSTANT) return program->slot_count++;
  for (int k = 0; k < program->result_count; k++)
    if (roots[k] == a) return VAR_COUNT + k;
  return slots->free_count ? slots->free_slots[--slots->free_count] : program->slot_count++;
}

static void emit(Program *program, const Pool *pool, const Term *term, int result,
                 const int slot_of[]) {
  Instruction *const instruction = &program->code[program->length++];
  if (term->operation == OP_CALL) {
    instruction->call = term->value != 0 ? term->function->derivative : term->function->value;
    instruction->context = term->function->context;
    instruction->table = term->function->table;
    instruction->orders = (int)term->value;
  } else {
    instruction->loop = ISA_SELECT(operation_loops, pool->isa)->loop[term->operation];
  }
  instruction->result = result;
  for (int i = 0; i < 3; i++) instruction->operand[i] = slot_of[term->operand[i]];
}

static void release_operands(const Program *program, Allocation *slots, const Pool *pool, Expr a) {
  for (int i = 0; i < 3; i++) {
    const Expr operand = pool->terms[a].operand[i];
    if (slots->last_use[operand] != a || !is_computed(&pool->terms[operand])) continue;
    slots->last_use[operand] = -1;
    if (slots->slot_of[operand] >= VAR_COUNT + program->result_count)
      slots->free_slots[slots->free_count++] = slots->slot_of[operand];
  }
}

static void fill(double *block, double value) {
  for (int i = 0; i < BLOCK; i++) block[i] = value;
}

static void write_code(Program *program, const Pool *pool, const Expr roots[], const bool needed[],
                       Allocation *slots) {
  for (Expr a = 0; a < pool->count; a++)
    for (int i = 0; needed[a] && i < 3; i++) slots->last_use[pool->terms[a].operand[i]] = a;
  for (Expr a = 0; a < pool->count; a++) {
    if (!needed[a]) continue;
    slots->slot_of[a] = slot_for(program, slots, pool, a, roots);
    if (!is_computed(&pool->terms[a])) continue;
    emit(program, pool, &pool->terms[a], slots->slot_of[a], slots->slot_of);
    release_operands(program, slots, pool, a);
  }
  for (int k = 0; k < program->result_count; k++)
    if (slots->slot_of[roots[k]] != VAR_COUNT + k)
      emit(program, pool, &(Term){.operation = OP_COPY, .operand = {roots[k]}}, VAR_COUNT + k,
           slots->slot_of);
}

Program *program_create(Pool *pool, int result_count, const Expr results[]) {
  Expr *const roots = allocate(result_count, sizeof *roots);
  for (int k = 0; k < result_count; k++) roots[k] = expr_cheapen(pool, results[k]);
  bool *const needed = expr_needed_terms(pool, result_count, roots);
  int *const lists = allocate(3 * (size_t)pool->count, sizeof *lists);
  Allocation slots = {lists, lists + pool->count, lists + 2 * (size_t)pool->count, 0};

  Program *const program = allocate(1, sizeof *program);
  program->result_count = result_count;
  program->slot_count = VAR_COUNT + result_count;
  program->code = allocate((size_t)pool->count + result_count, sizeof *program->code);
  write_code(program, pool, roots, needed, &slots);

  program->slots = allocate(program->slot_count, sizeof *program->slots);
  program->registers = allocate((size_t)program->slot_count * BLOCK, sizeof(double));
  for (int slot = 0; slot < program->slot_count; slot++)
    program->slots[slot] = program->registers + (size_t)slot * BLOCK;
  for (Expr a = 0; a < pool->count; a++)
    if (needed[a] && expr_is_constant(pool, a))
      fill(program->slots[slots.slot_of[a]], expr_value(pool, a));
  free(roots);
  free(needed);
  free(lists);
  return program;
}

void program_destroy(Program *program) {
  if (!program) return;
  free(program->code);
  free(program->slots);
  free(program->registers);
  free(program);
}

void program_set_uniform(Program *program, int variable, double value) {
  fill(program->registers + (size_t)variable * BLOCK, value);
}

static void look_up(const Instruction *at, int count, double *const slots[]) {
  for (int i = 0; i < count; i++) {
    double point[MAX_AXES];
    for (int a = 0; a < MAX_AXES; a++) point[a] = slots[at->operand[a]][i];
    slots[at->result][i] = interpolant_value(at->table, at->orders, point);
  }
}

void program_run(Program *program, size_t count, const double *const variables[VAR_COUNT],
                 double *const results[]) {
  double **const slots = program->slots;
  for (size_t start = 0; start < count; start += BLOCK) {
    const int length = count - start < BLOCK ? (int)(count - start) : BLOCK;
    for (int i = 0; i < program->used_count; i++) {
      const int v = program->used[i];
      slots[v] =
          variables[v] ? (double *)variables[v] + start : program->registers + (size_t)v * BLOCK;
    }
    for (int k = 0; k < program->result_count; k++) slots[VAR_COUNT + k] = results[k] + start;
    for (const Instruction *at = program->code; at < program->code + program->length; at++) {
      if (at->call)
        at->call(length, slots[at->operand[0]], slots[at->result], at->context);
      else if (at->table)
        look_up(at, length, slots);
      else
        at->loop(length, slots[at->result], slots[at->operand[0]], slots[at->operand[1]],
                 slots[at->operand[2]]);
    }
  }
}

double program_value(Program *program, const double point[VAR_COUNT]) {
  const double *variables[VAR_COUNT];
  for (int v = 0; v < VAR_COUNT; v++) variables[v] = &point[v];
  double value = 0;
  program_run(program, 1, variables, (double *[]){&value});
  return value;
}
