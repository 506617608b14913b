// The interface of release 0.1.0. This fails to compile or to link if a function, type or constant of it changes.
// test: ranks=1
#include <vimg.h>
#include <vimgfem.h>
#include <vimgoutput.h>
#include <vimgpatch.h>
#include <vimgpc.h>
#include <vimgschwarz.h>
#include <vimgsnes.h>
#include <vimgspectrum.h>
#include <stddef.h>
#include "check.h"

/* An array of negative size is an error. */
#define HasType(value, ...) (sizeof(char[_Generic(value, __VA_ARGS__ : 1, default : -1)]) == 1)
#define Returns(value, ...) HasType(value, PetscErrorCode (*)(__VA_ARGS__))
#define Function(name, ...)                                                                                            \
  {                                                                                                                    \
    (void (*)(void)) name, Returns(&name, __VA_ARGS__)                                                                 \
  }
#define Callback(type, ...) _Static_assert(Returns((type *)NULL, __VA_ARGS__), #type)
#define PatchOp(place, name, ...)                                                                                      \
  _Static_assert(Returns(((VIMGPatchOps *)NULL)->name, __VA_ARGS__) &&                                                 \
                     offsetof(VIMGPatchOps, name) == (place) * sizeof(void (*)(void)),                                 \
                 #name)
#define Constant(type, name, value) _Static_assert((type)(name) == (value) && sizeof(type) == sizeof(int), #name)
#define ExpectName(name, value)     Expect(!strcmp(name, value), #name " has changed")

Constant(PCVIMGType, PC_VIMG_TRUNCATED, 0);
Constant(PCVIMGType, PC_VIMG_MONOTONE, 1);
Constant(PCVIMGCycleType, PC_VIMG_CYCLE_V, 0);
Constant(PCVIMGCycleType, PC_VIMG_CYCLE_W, 1);
Constant(PCVIMGCycleType, PC_VIMG_CYCLE_F, 2);
Constant(PCVIMGUpdateType, PC_VIMG_MULTIPLICATIVE, 0);
Constant(PCVIMGUpdateType, PC_VIMG_ADDITIVE, 1);
Constant(PCVIASMDecompositionType, PC_VIASM_AUTOMATIC, 0);
Constant(PCVIASMDecompositionType, PC_VIASM_PARTITION, 1);
Constant(PCVIASMDecompositionType, PC_VIASM_BOXES, 2);
Constant(PCVIASMDecompositionType, PC_VIASM_CELLS, 3);
Constant(PCVIASMCoarseBoundsType, PC_VIASM_RESTRICTED_BOUNDS, 0);
Constant(PCVIASMCoarseBoundsType, PC_VIASM_FINE_BOUNDS, 1);
Constant(PCVIASMLocalSolverType, PC_VIASM_NEWTON, 0);
Constant(PCVIASMLocalSolverType, PC_VIASM_FISTA, 1);
Constant(PCVIASMLocalSolverType, PC_VIASM_SNES, 2);
Constant(PCVIASMAccelerationType, PC_VIASM_UNACCELERATED, 0);
Constant(PCVIASMAccelerationType, PC_VIASM_LINE_SEARCH, 1);
Constant(PCVIASMAccelerationType, PC_VIASM_MOMENTUM, 2);
Constant(PCVIASMAccelerationType, PC_VIASM_CONJUGATE, 3);
Constant(PCVIASMAccelerationType, PC_VIASM_SPECTRAL, 4);
Constant(PCVIASMAccelerationType, PC_VIASM_ANDERSON, 5);
Constant(SNESVIMGFASBounds, SNES_VIMG_FAS_DEFECT, 0);
Constant(SNESVIMGFASBounds, SNES_VIMG_FAS_INJECTED, 1);
Constant(int, VIMG_ALL_COMPONENTS, -1);

_Static_assert(HasType((VIMGFEM)NULL, struct _n_VIMGFEM *), "VIMGFEM");
_Static_assert(HasType((SNESVIMGType)NULL, const char *), "SNESVIMGType");
Callback(VIMGFunctionFn, PetscInt, const PetscReal[], PetscScalar[], void *);
Callback(VIMGSourceFn, PetscInt, const PetscReal[], const PetscScalar[], PetscScalar[], PetscScalar[], void *);
Callback(VIMGDensityFn, PetscInt, const PetscReal[], const PetscScalar[], PetscReal *, PetscScalar[], PetscScalar[],
         void *);

_Static_assert(sizeof(VIMGPatchOps) == 4 * sizeof(void (*)(void)), "VIMGPatchOps");
PatchOp(0, create, DM, IS, IS *, void **, void *);
PatchOp(1, evaluate, void *, PetscInt, const PetscInt[], const PetscScalar[], PetscReal *, PetscScalar[], Mat *);
PatchOp(2, differentiate, void *, PetscInt, const PetscInt[], const PetscScalar[], const PetscScalar[], PetscReal *,
        PetscReal *);
PatchOp(3, destroy, void *);

static const volatile struct {
  void (*address)(void);
  int checked;
} functions[] = {
    Function(VIMGInitializePackage, void),
    Function(VIMGFEMCreate, PetscInt, VIMGFEM *),
    Function(VIMGFEMDestroy, VIMGFEM *),
    Function(VIMGFEMSetDiffusion, VIMGFEM, PetscInt, VIMGFunctionFn *, void *),
    Function(VIMGFEMSetPLaplacian, VIMGFEM, PetscReal),
    Function(VIMGFEMSetMinimalSurface, VIMGFEM),
    Function(VIMGFEMSetDensity, VIMGFEM, VIMGDensityFn *, void *),
    Function(VIMGFEMSetSource, VIMGFEM, VIMGFunctionFn *, void *),
    Function(VIMGFEMSetReaction, VIMGFEM, VIMGFunctionFn *, void *),
    Function(VIMGFEMSetDrift, VIMGFEM, VIMGFunctionFn *, void *),
    Function(VIMGFEMSetNonlinearSource, VIMGFEM, VIMGSourceFn *, void *),
    Function(VIMGFEMSetLowerBound, VIMGFEM, VIMGFunctionFn *, void *),
    Function(VIMGFEMSetUpperBound, VIMGFEM, VIMGFunctionFn *, void *),
    Function(VIMGFEMAddDirichlet, VIMGFEM, const char[], PetscInt, PetscInt, VIMGFunctionFn *, void *),
    Function(VIMGFEMAddFlux, VIMGFEM, const char[], PetscInt, VIMGFunctionFn *, void *),
    Function(VIMGFEMAttach, VIMGFEM, DM),
    Function(VIMGFEMEvaluateFunction, DM, VIMGFunctionFn *, void *, Vec),
    Function(VIMGFEMHasEnergy, DM, PetscBool *),
    Function(VIMGFEMComputeEnergy, DM, Vec, PetscReal *),
    Function(VIMGFEMComputeIntegral, DM, Vec, PetscScalar[]),
    Function(VIMGFEMComputeH1Norm, DM, Vec, Vec, PetscReal *),
    Function(VIMGFEMGetVertexValues, DM, Vec, PetscBool, PetscScalar[]),
    Function(VIMGFEMCreateCellList, DM, PetscInt *, PetscInt *[]),
    Function(VIMGWriteSolution, SNES, const char[]),
    Function(DMVIMGSetPatchOps, DM, const VIMGPatchOps *, void *),
    Function(PCShellAttachVIMG, PC),
    Function(PCVIMGSetBounds, PC, Vec, Vec),
    Function(PCVIMGSetInterpolations, PC, PetscInt, const Mat[]),
    Function(PCVIMGGetLevels, PC, PetscInt *),
    Function(PCVIMGSetType, PC, PCVIMGType),
    Function(PCVIMGGetType, PC, PCVIMGType *),
    Function(PCVIMGSetCycleType, PC, PCVIMGCycleType),
    Function(PCVIMGGetCycleType, PC, PCVIMGCycleType *),
    Function(PCVIMGSetSweeps, PC, PetscInt, PetscInt),
    Function(PCVIMGGetSweeps, PC, PetscInt *, PetscInt *),
    Function(PCVIMGSetLevelUpdate, PC, PCVIMGUpdateType, PetscReal),
    Function(PCVIMGGetLevelUpdate, PC, PCVIMGUpdateType *, PetscReal *),
    Function(PCVIMGSetSmootherUpdate, PC, PCVIMGUpdateType, PetscReal),
    Function(PCVIMGGetSmootherUpdate, PC, PCVIMGUpdateType *, PetscReal *),
    Function(PCVIMGSetNestedIteration, PC, PetscBool),
    Function(PCVIMGGetNestedIteration, PC, PetscBool *),
    Function(PCVIMGSetAcceleration, PC, PetscBool),
    Function(PCVIMGGetAcceleration, PC, PetscBool *),
    Function(PCVIMGSetAlgebraic, PC, PetscBool),
    Function(PCVIMGGetAlgebraic, PC, PetscBool *),
    Function(PCVIMGSetMaxLevels, PC, PetscInt),
    Function(PCVIMGGetMaxLevels, PC, PetscInt *),
    Function(PCVIMGSetProcEqLim, PC, PetscInt),
    Function(SNESVIASMGetPC, SNES, PC *),
    Function(SNESVIASMSetNonlinear, SNES, PetscBool),
    Function(SNESVIASMGetNonlinear, SNES, PetscBool *),
    Function(PCVIASMSetSubdomains, PC, PetscInt, const IS[]),
    Function(PCVIASMGetSubdomains, PC, PetscInt *, const IS *[]),
    Function(PCVIASMSetDecomposition, PC, PCVIASMDecompositionType, PetscInt, PetscInt),
    Function(PCVIASMGetDecomposition, PC, PCVIASMDecompositionType *, PetscInt *, PetscInt *),
    Function(PCVIASMSetOverlap, PC, PetscInt),
    Function(PCVIASMGetOverlap, PC, PetscInt *),
    Function(PCVIASMSetLevels, PC, PetscInt, PCVIASMCoarseBoundsType),
    Function(PCVIASMGetLevels, PC, PetscInt *, PCVIASMCoarseBoundsType *),
    Function(PCVIASMSetUpdates, PC, PCVIMGUpdateType, PCVIMGUpdateType),
    Function(PCVIASMGetUpdates, PC, PCVIMGUpdateType *, PCVIMGUpdateType *),
    Function(PCVIASMSetDamping, PC, PetscInt, const PetscReal[], PetscBool),
    Function(PCVIASMGetDamping, PC, PetscInt *, const PetscReal *[], PetscBool *),
    Function(PCVIASMSetLocalSolver, PC, PCVIASMLocalSolverType, PetscReal),
    Function(PCVIASMGetLocalSolver, PC, PCVIASMLocalSolverType *, PetscReal *),
    Function(PCVIASMSetAcceleration, PC, PCVIASMAccelerationType),
    Function(PCVIASMGetAcceleration, PC, PCVIASMAccelerationType *),
    Function(PCVIASMGetCounts, PC, PetscInt *, PetscInt *, PetscInt *),
    Function(PCVIASMLabelUnknowns, PC, Vec, Vec),
    Function(SNESVIMGSetType, SNES, SNESVIMGType),
    Function(SNESVIMGGetType, SNES, SNESVIMGType *),
    Function(SNESVIMGPolicySetShift, SNES, PetscReal),
    Function(SNESVIMGPolicyGetShift, SNES, PetscReal *),
    Function(SNESVIMGPolicySetFixedPoint, SNES, PetscBool),
    Function(SNESVIMGPolicyGetFixedPoint, SNES, PetscBool *),
    Function(SNESVIMGFASSetBounds, SNES, SNESVIMGFASBounds),
    Function(SNESVIMGFASGetBounds, SNES, SNESVIMGFASBounds *),
    Function(SNESVIMGGetActiveSets, SNES, IS *, IS *),
    Function(SNESVIMGGetMultipliers, SNES, Vec),
    Function(VIMGComputeContraction, SNES, PetscReal *),
    Function(VIMGComputeExtremeEigenvalues, SNES, PetscReal *, PetscReal *),
    Function(VIMGComputeStability, SNES, PetscReal *),
};

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  /* Reading the addresses keeps them for the linker to resolve. */
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(functions); k++) (void)functions[k].address;
  ExpectName(PCVIMG, "vimg");
  ExpectName(PCVIASM, "viasm");
  ExpectName(SNESVIASM, "viasm");
  ExpectName(SNESVIMG, "vimg");
  ExpectName(SNESVIMGNEWTON, "newton");
  ExpectName(SNESVIMGSUBSPACE, "subspace");
  ExpectName(SNESVIMGPOLICY, "policy");
  ExpectName(SNESVIMGFAS, "fas");
  PetscCall(PetscFinalize());
  return 0;
}
