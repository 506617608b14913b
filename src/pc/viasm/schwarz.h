/* How SNESVIASM drives a PCVIASM, on a problem of its own. All is collective but the getters and Restart. */
#pragma once

#include "pc/viasm/local/local.h"
#include "subdomains/subdomains.h"
#include "sys/sys.h"

/* Find lower <= x <= upper at which the gradient is complementary. The PC's matrix is the gradient's derivative. */
typedef struct {
  Vec       x, gradient, lower, upper;
  PetscBool bounded;    /* some bound may be finite */
  PetscBool linearised; /* the gradient is not linear, but the local problems are */
  void     *ctx;
  PetscErrorCode (*compute_gradient)(void *ctx, Vec x, Vec gradient);
  /* The rest is for nonlinear local problems. This one assembles the PC's matrix at x. */
  PetscErrorCode (*compute_hessian)(void *ctx, Vec x);
  /* Collective: the level's next local problems start from x. */
  PetscErrorCode (*start_from)(void *ctx, PetscInt level, Vec x);
  /* Gives the problem of this rank's subdomain k its energy, and solves it. */
  PetscErrorCode (*solve)(void *ctx, PetscInt level, PetscInt k, const VIMGLocalSolver *solver,
                          VIMGLocalProblem *problem);
} VIMGSchwarzProblem;

/* A level's subspaces. All belongs to the PC, and lasts until its next build. */
typedef struct {
  Mat                   P; /* from the level below */
  const VIMGSubdomains *subdomains;
  IS                    region;   /* the union of this rank's subdomains */
  const PetscInt       *position; /* of each of subdomains->index in the region */
} VIMGSchwarzSpaces;

PETSC_INTERN PetscErrorCode PCCreate_VIASM(PC pc);

/* The options are named -STEM_viasm_..., and are read inside the caller's heading. */
PETSC_INTERN PetscErrorCode VIMGSchwarzSetFromOptions(PC pc, const char stem[], VIMGOptionItems PetscOptionsObject);
PETSC_INTERN PetscErrorCode VIMGSchwarzView(PC pc, PetscViewer viewer);
/* Collective. Call it before PCSetUp() for a problem with bounds. */
PETSC_INTERN PetscErrorCode VIMGSchwarzExpectBounds(PC pc);

/* A number that changes whenever the levels are built, and is 0 while there are none. */
PETSC_INTERN PetscInt          VIMGSchwarzGetBuild(PC pc);
PETSC_INTERN VIMGSchwarzSpaces VIMGSchwarzGetSpaces(PC pc, PetscInt level);

/* Drops the history of the acceleration, as before a solve. */
PETSC_INTERN void VIMGSchwarzRestart(PC pc);
/* One iteration, which updates x and the gradient. */
PETSC_INTERN PetscErrorCode VIMGSchwarzStep(PC pc, const VIMGSchwarzProblem *problem);
/* After a step on a linearised problem: whether the linear model's relative error was within the tolerance. */
PETSC_INTERN PetscErrorCode VIMGSchwarzTestModel(PC pc, PetscReal tolerance, PetscBool *accurate);
/* Takes that step back, and frees its linear local problems. */
PETSC_INTERN PetscErrorCode VIMGSchwarzUndo(PC pc, const VIMGSchwarzProblem *problem);
