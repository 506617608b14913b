/* The state of a PCVIASM, private to this folder. */
#pragma once

#include "bounds/mixing.h"
#include "pc/bounded.h"
#include "pc/viasm/schwarz.h"

typedef struct {
  PCVIASMDecompositionType decomposition;
  PetscInt                 parts, box_size, overlap; /* each may be PETSC_DECIDE */
  PetscInt                 levels;
  PCVIASMCoarseBoundsType  coarse_bounds;
  PCVIMGUpdateType         level_update, smoother_update;
  PCVIASMAccelerationType  acceleration;
  VIMGLocalSolver          solver;
  PetscBool                overrelax;
  PetscInt                 dampings;
  PetscReal               *damping;
  PetscInt                 sets; /* of the user's subdomains on this rank, or PETSC_DECIDE */
  IS                      *set;
} VIMGSchwarzParameters;

/* A level looks for a correction w between lower and upper, from a point where the gradient is given. */
typedef struct {
  Mat       A, P; /* P comes from the level below */
  Vec       gradient, lower, upper, w, work;
  PetscBool moved; /* w is not zero */

  VIMGSubdomains subdomains;
  VIMGLocal     *local;     /* their linear problems */
  PetscBool      extracted; /* those have the values of A */
  IS             region;    /* the union of this rank's subdomains */
  PetscInt      *position;  /* of each of subdomains.index in the region */
  VecScatter     scatter;
  Vec            region_gradient, region_lower, region_upper, region_step;
} VIMGSchwarzLevel;

/* What acceleration remembers. */
typedef struct {
  PetscInt                steps;
  PCVIASMAccelerationType type;   /* of the last step */
  PetscObjectState        values; /* of its matrix */
  VIMGMixing              mixing;
  PetscReal               momentum, length;
  Vec                     x, gradient, step, change; /* the last start, and the differences in both from there to now */
  Vec                     correction, direction;
} VIMGSchwarzHistory;

typedef struct {
  VIMGBounded           bounded;
  VIMGSchwarzParameters parameters;

  PetscInt          levels; /* the last is the finest */
  VIMGSchwarzLevel *level;
  PetscInt          builds;      /* how often the levels were made */
  PetscBool         nonnegative; /* the prolongations are made for bounds */
  PetscBool         symmetric;
  PetscObjectId     matrix; /* the finest matrix that they were made for, and its pattern */
  PetscObjectState  pattern;
  uint64_t          hash;
  PetscReal        *damping; /* of the finest level's colours, then of the coarse correction; NULL until set up */
  PCVIASMDecompositionType decomposition; /* what was decided */
  PetscInt                 box_size, overlap;

  VIMGLocal          coarse;   /* the coarsest level's problem, if it is not linear or has the fine bounds */
  Vec                point;    /* where nonlinear problems are posed */
  Vec                gradient; /* of the KSP's problem */
  VIMGSchwarzHistory history;
} PC_VIASM;

static inline VIMGSchwarzLevel *VIMGSchwarzFinest(const PC_VIASM *schwarz)
{
  return &schwarz->level[schwarz->levels - 1];
}

static inline PetscBool VIMGSchwarzUsesFineBounds(const PC_VIASM *schwarz, const VIMGSchwarzProblem *problem)
{
  return problem->bounded && problem->x && schwarz->parameters.coarse_bounds == PC_VIASM_FINE_BOUNDS;
}

PETSC_INTERN PetscErrorCode VIMGSchwarzCheckType(PC pc);

/* levels.c. SetUp keeps what it can; Update is for a matrix whose values alone have changed. */
PETSC_INTERN PetscErrorCode VIMGSchwarzSetUp(PC pc);
PETSC_INTERN PetscErrorCode VIMGSchwarzUpdate(PC pc);
PETSC_INTERN PetscErrorCode VIMGSchwarzTearDown(PC pc);
/* Frees the linear local problems. They are made again when needed. */
PETSC_INTERN PetscErrorCode VIMGSchwarzReleaseBlocks(PC_VIASM *schwarz);
PETSC_INTERN PetscErrorCode VIMGSchwarzGather(const VIMGSchwarzLevel *level, Vec whole, Vec region);
/* The finest level's sum of the corrections of this level and the finer ones, in its work vector. */
PETSC_INTERN PetscErrorCode VIMGSchwarzSumCorrections(PC_VIASM *schwarz, PetscInt level);

/* matrices.c, all collective. The PC's own matrix if that is AIJ; otherwise a copy, which is refilled if *A is one. */
PETSC_INTERN PetscErrorCode VIMGSchwarzGetMatrix(PC pc, Mat *A);
/* Of the coupled rows and columns. It overwrites the level's vectors. */
PETSC_INTERN PetscErrorCode VIMGSchwarzTestSymmetry(const VIMGSchwarzLevel *level, PetscBool *symmetric);
/* Gives each of the level's subdomains its block of a matrix with the pattern of level->A. */
PETSC_INTERN PetscErrorCode VIMGSchwarzExtract(const VIMGSchwarzLevel *level, Mat A, VIMGLocal local[]);

/* sweeps.c. The damped sum of the local corrections at problem->x, which keeps x + correction between the bounds. */
PETSC_INTERN PetscErrorCode VIMGSchwarzCorrect(PC pc, const VIMGSchwarzProblem *problem, PetscBool symmetric,
                                               Vec correction);
/*
  The linear, symmetric preconditioner z = B r. It fixes at zero the unknowns where inactive, unless that is NULL, is 0;
  the others must be 1.
*/
PETSC_INTERN PetscErrorCode VIMGSchwarzApply(PC pc, Vec inactive, Vec r, Vec z);

/* coarse.c. Every rank solves the coarsest level's problem, and keeps its own part in w. */
PETSC_INTERN PetscErrorCode VIMGSchwarzSolveCoarse(PC pc, const VIMGSchwarzProblem *problem);

/* step.c. The next step goes on from the last, in a problem that calls that step's end x. */
PETSC_INTERN PetscErrorCode VIMGSchwarzResume(PC pc, Vec x);
