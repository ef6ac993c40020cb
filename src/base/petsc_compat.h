/* The one place that knows which PETSc release is in use (3.18 or later). */
#pragma once
#include <petscsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "dgflow needs PETSc 3.18 or later"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "dgflow needs a PETSc built with real double-precision scalars"
#endif

/* 3.19 named the code of success. */
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

/* 3.22 renamed the largest PetscInt. */
#ifndef PETSC_INT_MAX
#define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* From 3.21 on, a TS keeps a copy of the state for rolling a step back. */
enum { TS_STATE_COPIES = PETSC_VERSION_GE(3, 21, 0) };
