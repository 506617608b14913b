#include <vimg.h>
#include "output/monitor.h"
#include "pc/vimg/pcvimgimpl.h"
#include "snes/method.h"
#include "spectrum/spectrum.h"
#include "pc/viasm/schwarz.h"
#include "snes/viasm/viasm.h"
#include "sys/sys.h"

PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_vimg(void);

static PetscBool initialized = PETSC_FALSE;
static PetscBool checking    = PETSC_FALSE; /* PETSc keeps its checkers of options beyond PetscFinalize() */

static PetscErrorCode VIMGFinalizePackage(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

/*@C
  VIMGInitializePackage - Registers vimg's `SNES` and `PC` types. A program that links the library calls it after
  `PetscInitialize()`; `-dll_append` calls it by itself. Further calls do nothing.

  Level: beginner

.seealso: `SNESVIMG`, `PCVIMG`
@*/
PetscErrorCode VIMGInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(PCRegister(PCVIMG, PCCreate_VIMG));
  PetscCall(SNESRegister(SNESVIMG, SNESCreate_VIMG));
  PetscCall(PCRegister(PCVIASM, PCCreate_VIASM));
  PetscCall(SNESRegister(SNESVIASM, SNESCreate_VIASM));
  if (!checking) PetscCall(SNESAddOptionsChecker(VIMGMonitorsSetFromOptions));
  if (!checking) PetscCall(SNESAddOptionsChecker(VIMGSpectrumSetFromOptions));
  checking = PETSC_TRUE;
  PetscCall(PetscRegisterFinalize(VIMGFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PetscDLLibraryRegister_vimg(void)
{
  return VIMGInitializePackage();
}
