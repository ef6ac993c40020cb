#include "convolution/graded.h"

#include "base/memory.h"
#include "convolution/direct.h"
#include "convolution/separated.h"
#include "convolution/tree.h"

struct GradedSum {
  const Mesh *mesh;
  const Kernels *kernels;
  int index;
  TreeSum *tree;           /* in 1D */
  SeparatedSum *separated; /* in 2D and 3D, if W separates */
  SplitSum *split;         /* if it does not, and there are many nodes */
  DirectSum *direct;       /* otherwise, once it is set up */
};

/* Up to here a dense matrix stays in cache, and is faster than the terms of a separated kernel. */
enum { FEW_NODES = 256 };
/* A tree takes a few hundred products a node, unless W is rough at most distances. */
static const double TREE_PRODUCTS = 2000;

static bool is_tiny(const Mesh *mesh) {
  return mesh_node_count(mesh) <= FEW_NODES;
}

/* A dense matrix has no error of its own, but only under the Lobatto rule is it quick to set up. */
static bool affords_direct_sum(const GradedSum *sum) {
  return !sum->kernels->mesh_moves && sum->kernels->rule == RULE_QUADRATURE &&
         mesh_node_count(sum->mesh) <= MAX_DIRECT_SUM_NODES;
}

static PetscErrorCode create_tree(GradedSum *sum) {
  const Mesh *const mesh = sum->mesh;
  const double most =
      fmax(pow(MAX_DIRECT_SUM_NODES, 2), TREE_PRODUCTS * (double)mesh_node_count(mesh));
  bool fits;
  PetscCall(tree_create(mesh, sum->kernels, sum->index, most, &sum->tree, &fits));
  REQUIRE_INPUT(fits,
                "%s is rough at so many distances that on a %s mesh W*rho is a direct sum, which "
                "is limited to %d nodes; this mesh has %lld. Use a smoother W%s or fewer cells.",
                sum->kernels->distinct[sum->index].option.text, mesh->radial ? "radial" : "graded",
                MAX_DIRECT_SUM_NODES, (long long)mesh_node_count(mesh),
                mesh->radial ? "" : ", a uniform mesh");
  return PETSC_SUCCESS;
}

/* The Lobatto rule reads W(0), which no separation could make up for. */
static PetscErrorCode check_origin(const GradedSum *sum) {
  const Kernels *const kernels = sum->kernels;
  if (kernels->rule != RULE_QUADRATURE) return PETSC_SUCCESS;
  Program *const program = program_create(kernels->pool, 1, &kernels->distinct[sum->index].plain);
  const double value = program_value(program, (double[VAR_COUNT]){0});
  program_destroy(program);
  Message why = {0};
  kernel_check_values(kernels, sum->index, 1, &value, &why);
  return fail_together(sum->mesh->comm, BAD_INPUT, &why);
}

PetscErrorCode graded_create(const Mesh *mesh, const Kernels *kernels, int index,
                             GradedSum **result) {
  GradedSum *const sum = *result = allocate(1, sizeof *sum);
  *sum = (GradedSum){.mesh = mesh, .kernels = kernels, .index = index};
  if (mesh->dimension == 1) return create_tree(sum);
  if (is_tiny(mesh) && !kernels->mesh_moves) return PETSC_SUCCESS;
  PetscCall(check_origin(sum));
  Separation *const separation = separation_create(mesh, kernels, index);
  if (separation) sum->separated = separated_create(mesh, kernels, separation);
  if (separation || affords_direct_sum(sum)) return PETSC_SUCCESS;
  return split_create(mesh, kernels, index, &sum->split);
}

PetscErrorCode graded_set_up(GradedSum *sum) {
  if (sum->tree) return tree_set_up(sum->tree);
  if (sum->separated) return separated_set_up(sum->separated);
  if (sum->split) return split_set_up(sum->split);
  return direct_create(sum->mesh, sum->kernels, sum->index, &sum->direct);
}

PetscErrorCode graded_destroy(GradedSum *sum) {
  if (!sum) return PETSC_SUCCESS;
  tree_destroy(sum->tree);
  PetscCall(separated_destroy(sum->separated));
  PetscCall(split_destroy(sum->split));
  PetscCall(direct_destroy(sum->direct));
  free(sum);
  return PETSC_SUCCESS;
}

PetscErrorCode graded_add(const GradedSum *sum, const double *density, double *potential) {
  if (sum->tree) return tree_add(sum->tree, density, potential);
  if (sum->separated) return separated_add(sum->separated, density, potential);
  if (sum->split) return split_add(sum->split, density, potential);
  return direct_add(sum->direct, density, potential);
}

const SplitSum *graded_split(const GradedSum *sum) {
  return sum->split;
}

Workload graded_workload(const GradedSum *sum) {
  if (sum->tree) return tree_workload(sum->tree);
  if (sum->split) return split_workload(sum->split);
  return sum->separated ? separated_workload(sum->separated) : direct_workload(sum->mesh);
}

void graded_describe(const GradedSum *sum, Text *text) {
  if (sum->tree) {
    text_append(text, "hierarchical sum");
  } else if (sum->separated) {
    const int terms = separated_terms(sum->separated);
    text_append(text, "separated into %d term%s", terms, terms == 1 ? "" : "s");
  } else if (sum->split) {
    split_describe(sum->split, text);
  } else {
    text_append(text, "direct sum%s", is_tiny(sum->mesh) ? "" : " (W does not separate)");
  }
}
