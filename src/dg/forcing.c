#include "dg/forcing.h"

#include "base/memory.h"
#include "dg/shape.h"
#include "formula/separate.h"
#include "formula/transform.h"

/* A term of one of the formulas. */
struct Product {
  int formula;
  Shape shape;
  Expr amplitude;
  Sampler sampler; /* of the amplitude; made when it is first needed */
};

static void add_product(Forcing *forcing, int formula, Expr shape, Expr surveyed, Expr amplitude) {
  if (shape == EXPR_ZERO || amplitude == EXPR_ZERO) return;
  forcing->products =
      reallocate(forcing->products, (size_t)forcing->product_count + 1, sizeof(Product));
  Product *const product = &forcing->products[forcing->product_count++];
  *product = (Product){.formula = formula,
                       .shape = shape_create(forcing->sampler.mesh, forcing->pool, shape, surveyed),
                       .amplitude = amplitude};
  if (survey_has_switches(&product->shape.survey)) sampler_take_limits(&forcing->sampler);
}

static Forcing create_sampled(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]) {
  Forcing forcing = {.sampler = sampler_create(mesh, pool, count, formulas),
                     .fields = mesh_create_fields(mesh, count),
                     .time = NAN,
                     .pool = pool,
                     .amplitudes = allocate(mesh->layout.row_size, sizeof(double))};
  memcpy(forcing.formulas, formulas, count * sizeof *formulas);
  return forcing;
}

Forcing forcing_create(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]) {
  Forcing forcing = create_sampled(mesh, pool, count, formulas);
  for (int k = 0; k < count; k++) {
    if (!expr_uses(pool, formulas[k], USES_SPACE)) continue;
    const Separated sum = expr_separate(pool, formulas[k]);
    for (int n = 0; n < sum.count; n++)
      add_product(&forcing, k, sum.shape[n], sum.shape[n], sum.amplitude[n]);
  }
  return forcing;
}

void forcing_use_as_integrand(Forcing *forcing) {
  forcing->is_integrand = true;
  for (int n = 0; n < forcing->product_count; n++) forcing->products[n].shape.is_weight = true;
}

Forcing forcing_create_derivative(const Forcing *forcing, int variable) {
  if (!forcing->fields) return (Forcing){0};
  Pool *const pool = forcing->pool;
  Expr slopes[MAX_SAMPLED];
  for (int k = 0; k < forcing->sampler.count; k++)
    slopes[k] = expr_derivative(pool, forcing->formulas[k], variable);
  Forcing derivative = create_sampled(forcing->sampler.mesh, pool, forcing->sampler.count, slopes);
  for (int n = 0; n < forcing->product_count; n++) {
    const Product *const product = &forcing->products[n];
    const Expr shape = product->shape.formula, amplitude = product->amplitude;
    add_product(&derivative, product->formula, shape, shape,
                expr_derivative(pool, amplitude, variable));
    add_product(&derivative, product->formula, expr_derivative(pool, shape, variable), shape,
                amplitude);
  }
  if (forcing->is_integrand) forcing_use_as_integrand(&derivative);
  return derivative;
}

void forcing_destroy(Forcing *forcing) {
  for (int n = 0; n < forcing->product_count; n++) {
    shape_destroy(&forcing->products[n].shape);
    sampler_destroy(&forcing->products[n].sampler);
  }
  sampler_destroy(&forcing->sampler);
  free(forcing->products);
  free(forcing->amplitudes);
  free(forcing->fields);
}

static void add_to_field(Forcing *forcing, Product *product, double time, const double *state) {
  const Mesh *const mesh = forcing->sampler.mesh;
  const Layout *const layout = &mesh->layout;
  const double *const shape = shape_values(&product->shape, state, &forcing->trouble);
  double *const field = forcing->fields + product->formula * layout->size;
  if (!product->sampler.program)
    product->sampler = sampler_create(mesh, forcing->pool, 1, &product->amplitude);
  for (int j = -layout->ghost_rows; j < layout->rows - layout->ghost_rows; j++) {
    const size_t row = layout_row(layout, j);
    sampler_row(&product->sampler, j, time, state, forcing->amplitudes, 0);
    for (size_t n = 0; n < layout->row_size; n++)
      if (shape[row + n] != 0 && forcing->amplitudes[n] != 0)
        field[row + n] += shape[row + n] * forcing->amplitudes[n];
  }
}

/* A formula with a rough shape is summed from its products, and any other is sampled whole. */
static void evaluate(Forcing *forcing, double time, const double *state) {
  const size_t size = forcing->sampler.mesh->layout.size;
  Product *const products = forcing->products;
  bool is_rough[MAX_SAMPLED] = {false}, samples_some = false;
  for (int n = 0; n < forcing->product_count; n++)
    is_rough[products[n].formula] |= shape_move_to(&products[n].shape, time);
  for (int k = 0; k < forcing->sampler.count; k++) samples_some |= !is_rough[k];
  if (samples_some) sampler_fields(&forcing->sampler, time, state, forcing->fields);
  for (int k = 0; k < forcing->sampler.count; k++)
    if (is_rough[k]) memset(forcing->fields + k * size, 0, size * sizeof(double));
  for (int n = 0; n < forcing->product_count; n++)
    if (is_rough[products[n].formula]) add_to_field(forcing, &products[n], time, state);
}

const double *forcing_at(Forcing *forcing, double time, const double *state) {
  if (!forcing->fields) return NULL;
  const unsigned uses = forcing->sampler.uses;
  if (isnan(forcing->time) || (uses & USES_STATE) || ((uses & USES_TIME) && time != forcing->time))
    evaluate(forcing, time, state);
  forcing->time = time;
  return forcing->fields;
}
