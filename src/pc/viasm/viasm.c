/*
  PCVIASM: overlapping Schwarz on a matrix, with coloured subdomains, after L. Badea, Math. Comput. Appl. 27 (2022), 59.
  sweeps.c has the algorithms on one level and on several, and step.c their acceleration.
*/
#include "pc/viasm/viasmimpl.h"

typedef struct {
  Mat A;
  Vec b;
} Quadratic;

static PetscErrorCode ComputeGradient(void *ctx, Vec x, Vec gradient)
{
  const Quadratic *quadratic = (const Quadratic *)ctx;

  PetscFunctionBegin;
  PetscCall(MatMult(quadratic->A, x, gradient));
  PetscCall(VecAXPY(gradient, -1.0, quadratic->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin_VIASM(PC pc, const VIMGBoxProblem *box)
{
  PC_VIASM *s = (PC_VIASM *)pc->data;

  PetscFunctionBegin;
  PetscCall(VIMGSchwarzExpectBounds(pc));
  PetscCall(VIMGBoundedUseMatrix(pc, box->A));
  if (!s->gradient) PetscCall(VecDuplicate(box->x, &s->gradient));
  PetscCall(ComputeGradient(&(Quadratic){pc->pmat, box->b}, box->x, s->gradient));
  if (box->warm) PetscCall(VIMGSchwarzResume(pc, box->x)); /* a Newton method may ask for one step at a time */
  else s->history.steps = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_VIASM(PC pc, const VIMGBoxProblem *box, PETSC_UNUSED VIMGStepOptions options)
{
  Quadratic                quadratic = {pc->pmat, box->b};
  const VIMGSchwarzProblem problem   = {.x                = box->x,
                                        .gradient         = ((PC_VIASM *)pc->data)->gradient,
                                        .lower            = box->lower,
                                        .upper            = box->upper,
                                        .bounded          = PETSC_TRUE,
                                        .ctx              = &quadratic,
                                        .compute_gradient = ComputeGradient};

  return VIMGSchwarzStep(pc, &problem);
}

static PetscErrorCode PCSetFromOptions_VIASM(PC pc, VIMGOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Overlapping Schwarz options");
  PetscCall(VIMGSchwarzSetFromOptions(pc, "pc", PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_VIASM(PC pc, Vec r, Vec z)
{
  return VIMGSchwarzApply(pc, NULL, r, z);
}

static PetscErrorCode Copy(PC pc, PC twin)
{
  const PC_VIASM        *s    = (PC_VIASM *)pc->data;
  VIMGSchwarzParameters *copy = &((PC_VIASM *)twin->data)->parameters;

  PetscFunctionBegin;
  *copy      = s->parameters;
  copy->sets = PETSC_DECIDE;
  copy->set  = NULL;
  PetscCall(PetscMalloc1(copy->dampings, &copy->damping));
  PetscCall(PetscArraycpy(copy->damping, s->parameters.damping, copy->dampings));
  if (s->parameters.sets >= 0) PetscCall(PCVIASMSetSubdomains(twin, s->parameters.sets, s->parameters.set));
  if (s->bounded.inactive) PetscCall(PCFieldSplitRestrictIS(twin, s->bounded.inactive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_VIASM(PC pc, Vec r, Vec z)
{
  return VIMGBoundedApplyTranspose(pc, ((PC_VIASM *)pc->data)->symmetric ? NULL : Copy, r, z);
}

static PetscErrorCode PCReset_VIASM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGSchwarzTearDown(pc));
  PetscCall(VIMGBoundedReset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_VIASM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGSchwarzTearDown(pc));
  PetscCall(PCVIASMSetSubdomains(pc, PETSC_DECIDE, NULL));
  PetscCall(PetscFree(((PC_VIASM *)pc->data)->parameters.damping));
  PetscCall(VIMGBoundedDestroy(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSetUp(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGSchwarzCheckType(pc));
  PetscCheck(((PC_VIASM *)pc->data)->damping, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "There are no subdomains before PCSetUp() or a solve");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIASMGetCounts - Gets the sizes of a Schwarz method that is set up.

  Not Collective

  Input Parameter:
. pc - a `PCVIASM`

  Output Parameters:
+ subdomains - the subdomains of the finest level, over all ranks, or `NULL`
. colours    - their colours, or `NULL`
- levels     - the levels in use, or `NULL`

  Level: intermediate

.seealso: `PCVIASM`, `PCVIASMLabelUnknowns()`
@*/
PetscErrorCode PCVIASMGetCounts(PC pc, PetscInt *subdomains, PetscInt *colours, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscCall(CheckSetUp(pc));
  const PC_VIASM *s = (PC_VIASM *)pc->data;
  if (subdomains) *subdomains = VIMGSchwarzFinest(s)->subdomains.total;
  if (colours) *colours = VIMGSchwarzFinest(s)->subdomains.colours;
  if (levels) *levels = s->levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each unknown the largest number * colours + colour among its subdomains. */
static PetscErrorCode FindLabels(const VIMGSchwarzLevel *level, Vec labels)
{
  const VIMGSubdomains *sub = &level->subdomains;
  PetscScalar          *label;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(level->region_step));
  PetscCall(VecGetArray(level->region_step, &label));
  for (PetscInt c = 0; c < sub->colours; c++)
    for (PetscInt k = sub->first[c]; k < sub->first[c + 1]; k++)
      for (PetscInt e = sub->start[k]; e < sub->start[k + 1]; e++)
        label[level->position[e]] = PetscMax(label[level->position[e]], (PetscReal)sub->number[k] * sub->colours + c);
  PetscCall(VecRestoreArray(level->region_step, &label));
  PetscCall(VecZeroEntries(labels));
  PetscCall(VecScatterBegin(level->scatter, level->region_step, labels, MAX_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(level->scatter, level->region_step, labels, MAX_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIASMLabelUnknowns - Gives each unknown the number and the colour of the last subdomain that holds it.

  Collective

  Input Parameter:
. pc - a `PCVIASM` that is set up

  Output Parameters:
+ subdomain - a vector like the solution, for the numbers
- colour    - another, for the colours

  Level: intermediate

.seealso: `PCVIASM`, `PCVIASMGetCounts()`
@*/
PetscErrorCode PCVIASMLabelUnknowns(PC pc, Vec subdomain, Vec colour)
{
  PetscScalar *number, *hue;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(CheckSetUp(pc));
  const VIMGSchwarzLevel *finest = VIMGSchwarzFinest((PC_VIASM *)pc->data);

  PetscCall(FindLabels(finest, finest->work));
  PetscCall(VecCopy(finest->work, subdomain));
  PetscCall(VecCopy(finest->work, colour));
  PetscCall(VecGetLocalSize(colour, &n));
  PetscCall(VecGetArray(subdomain, &number));
  PetscCall(VecGetArray(colour, &hue));
  for (PetscInt i = 0; i < n; i++) {
    number[i] = PetscFloorReal(number[i] / finest->subdomains.colours);
    hue[i] -= number[i] * finest->subdomains.colours;
  }
  PetscCall(VecRestoreArray(colour, &hue));
  PetscCall(VecRestoreArray(subdomain, &number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCVIASM - Overlapping Schwarz on a matrix, with coloured subdomains, on one level or several.

  Options Database Keys:
  Those of `SNESVIASM`, as -pc_viasm_overlap and so on.

  Level: beginner

  Notes:
  After `PCVIMGSetBounds()` it solves the problem with bounds, under `KSPRICHARDSON`. Otherwise it is a linear
  preconditioner with no acceleration of its own, symmetric for a symmetric matrix. Under `SNESVINEWTONRSLS` the
  subdomains of a mesh, or the user's, are cut to the inactive set.

.seealso: `SNESVIASM`, `PCVIMG`, `PCASM`, `PCVIASMSetSubdomains()`, `PCVIASMSetLevels()`
M*/
PetscErrorCode PCCreate_VIASM(PC pc)
{
  static const VIMGBoxOps ops = {.begin = Begin_VIASM, .step = Step_VIASM};
  PC_VIASM               *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  s->parameters = (VIMGSchwarzParameters){.parts           = PETSC_DECIDE,
                                          .box_size        = PETSC_DECIDE,
                                          .overlap         = PETSC_DECIDE,
                                          .sets            = PETSC_DECIDE,
                                          .levels          = 2,
                                          .level_update    = PC_VIMG_ADDITIVE,
                                          .smoother_update = PC_VIMG_ADDITIVE,
                                          .acceleration    = PC_VIASM_CONJUGATE,
                                          .solver          = {PC_VIASM_NEWTON, 1e-2, (PetscObject)pc}};

  pc->data                = s;
  pc->ops->setfromoptions = PCSetFromOptions_VIASM;
  pc->ops->setup          = VIMGSchwarzSetUp;
  pc->ops->apply          = PCApply_VIASM;
  pc->ops->applytranspose = PCApplyTranspose_VIASM;
  pc->ops->view           = VIMGSchwarzView;
  pc->ops->reset          = PCReset_VIASM;
  pc->ops->destroy        = PCDestroy_VIASM;
  PetscCall(VIMGBoundedCreate(pc, &ops));
  PetscFunctionReturn(PETSC_SUCCESS);
}
