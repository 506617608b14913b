/* The method fas of SNESVIMG: its iteration and its options. The PC lends it the shape of its cycle. */
#include "snes/fas/fas.h"
#include "snes/model.h"
#include "sys/citations.h"

static const char *const bounds_names[] = {"defect", "injected", "SNESVIMGFASBounds", "SNES_VIMG_FAS_", NULL};

/* V cycles would need more iterations on each finer mesh, so the default is F. */
static PetscErrorCode GetShape(SNES snes, const VIMGParameters **mg, VIMGSchedule *schedule)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)snes);

  PetscFunctionBegin;
  PetscCall(VIMGModelGetParameters(snes, mg));
  PetscCheck(*mg, comm, PETSC_ERR_SUP, "-snes_vimg_type fas takes the shape of its cycle from -pc_type vimg");
  PetscCheck((*mg)->schedule.level_update == PC_VIMG_MULTIPLICATIVE &&
                 (*mg)->schedule.smoother_update == PC_VIMG_MULTIPLICATIVE,
             comm, PETSC_ERR_SUP, "-snes_vimg_type fas has no additive updates: use -snes_vimg_type newton");
  *schedule = (*mg)->schedule;
  if (!(*mg)->cycle_chosen) schedule->cycle = PC_VIMG_CYCLE_F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finest grid works in the program's vectors. A single grid has an SNES of its own, and works on copies. */
static PetscErrorCode Lend(SNES snes, VIMGGrid *top)
{
  PetscFunctionBegin;
  if (top->rhs) {
    PetscCall(VecCopy(snes->vec_sol, top->x));
    PetscCall(VecCopy(snes->vec_func, top->residual));
    PetscCall(VecCopy(snes->xl, top->lower));
    PetscCall(VecCopy(snes->xu, top->upper));
    PetscCall(snes->vec_rhs ? VecCopy(snes->vec_rhs, top->rhs) : VecZeroEntries(top->rhs));
  } else {
    top->snes     = snes;
    top->x        = snes->vec_sol;
    top->residual = snes->vec_func;
    top->lower    = snes->xl;
    top->upper    = snes->xu;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess that is better than the nested iteration and its cycle is taken up again. */
static PetscErrorCode StartNested(SNES snes, VIMGFAS *fas, Vec guess)
{
  PetscReal norm;

  PetscFunctionBegin;
  VIMGCallLogged("VIMGNested", VIMGFASNestedIteration(fas));
  VIMGCallLogged("VIMGCycle", VIMGFASCycle(fas));
  PetscCall(VIMGComplementarityNorm(snes->vec_sol, snes->vec_func, snes->xl, snes->xu, &norm));
  if (norm < snes->norm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(guess, snes->vec_sol));
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  PetscCall(VIMGFASBegin(snes, fas));
  VIMGCallLogged("VIMGCycle", VIMGFASCycle(fas));
  snes->linear_its++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_FAS(SNES snes, VIMGStep *step)
{
  VIMGFAS              *fas    = (VIMGFAS *)VIMGMethodData(snes);
  Vec                   before = snes->vec_sol_update;
  const VIMGParameters *mg;

  PetscFunctionBegin;
  step->ascends = PETSC_TRUE;
  PetscCall(VIMGCite(VIMG_PAPER_NESBA));
  PetscCall(GetShape(snes, &mg, &fas->schedule));
  if (!fas->levels)
    PetscCall(VIMGFASCreateGrids(snes, mg->max_levels > 0 ? PetscMin(mg->max_levels, VIMG_MAX_LEVELS) : VIMG_MAX_LEVELS,
                                 fas));

  VIMGGrid *top = &fas->grid[fas->levels - 1];
  PetscCall(Lend(snes, top));
  PetscCall(VecCopy(snes->vec_sol, before));
  if (!snes->iter) PetscCall(VIMGFASBegin(snes, fas));
  if (!snes->iter && mg->nested && fas->levels > 1) PetscCall(StartNested(snes, fas, before));
  else VIMGCallLogged("VIMGCycle", VIMGFASCycle(fas));
  snes->linear_its++;
  if (snes->iter && mg->accelerate) PetscCall(VIMGMix(&fas->mixing, top, before, (PetscBool)(snes->iter == 1)));
  PetscCall(VecCopy(top->x, snes->vec_sol));
  PetscCall(VecCopy(top->residual, snes->vec_func));
  PetscCall(VecAXPY(before, -1.0, snes->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions_FAS(SNES snes, VIMGOptionItems PetscOptionsObject)
{
  VIMGFAS *fas = (VIMGFAS *)VIMGMethodData(snes);

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum("-snes_vimg_fas_bounds", "The bounds of the coarse problems", "SNESVIMGFASSetBounds",
                             bounds_names, (PetscEnum)fas->bounds, (PetscEnum *)&fas->bounds, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_FAS(SNES snes, PetscViewer viewer)
{
  const VIMGFAS *fas = (VIMGFAS *)VIMGMethodData(snes);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  coarse bounds: %s\n", bounds_names[fas->bounds]));
  if (fas->levels)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %c cycles on %" PetscInt_FMT " meshes\n", "VWF"[fas->schedule.cycle],
                                     fas -> levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_FAS(SNES snes)
{
  VIMGFAS *fas = (VIMGFAS *)VIMGMethodData(snes);

  PetscFunctionBegin;
  PetscCall(VIMGFASDestroyGrids(fas));
  PetscCall(VIMGMixingReset(&fas->mixing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VIMGMethod VIMGMethodFAS = {.name           = SNESVIMGFAS,
                                  .size           = sizeof(VIMGFAS),
                                  .setfromoptions = SetFromOptions_FAS,
                                  .setup          = VIMGModelSetUp,
                                  .step           = Step_FAS,
                                  .view           = View_FAS,
                                  .reset          = Reset_FAS};

/*@
  SNESVIMGFASSetBounds - Chooses how the full approximation scheme bounds its coarse problems. Any other method ignores
  the call.

  Logically Collective

  Input Parameters:
+ snes   - the solver
- bounds - `SNES_VIMG_FAS_DEFECT`, under which every correction is feasible, or `SNES_VIMG_FAS_INJECTED`, the bounds at
           the coarse nodes with transfers that are truncated at the free boundary

  Options Database Key:
. -snes_vimg_fas_bounds <defect,injected> - the choice

  Level: intermediate

.seealso: `SNESVIMG`, `SNESVIMGFASGetBounds()`
@*/
PetscErrorCode SNESVIMGFASSetBounds(SNES snes, SNESVIMGFASBounds bounds)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCheck(bounds == SNES_VIMG_FAS_DEFECT || bounds == SNES_VIMG_FAS_INJECTED, PetscObjectComm((PetscObject)snes),
             PETSC_ERR_ARG_OUTOFRANGE, "Unknown SNESVIMGFASBounds %d", (int)bounds);
  PetscValidLogicalCollectiveEnum(snes, bounds, 2);
  VIMGFAS *fas = (VIMGFAS *)VIMGFindMethodData(snes, &VIMGMethodFAS);
  if (fas) fas->bounds = bounds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESVIMGFASGetBounds - Gets how the full approximation scheme bounds its coarse problems.

  Not Collective

  Input Parameter:
. snes - a `SNESVIMG` of type `SNESVIMGFAS`

  Output Parameter:
. bounds - the choice

  Level: intermediate

.seealso: `SNESVIMG`, `SNESVIMGFASSetBounds()`
@*/
PetscErrorCode SNESVIMGFASGetBounds(SNES snes, SNESVIMGFASBounds *bounds)
{
  VIMGFAS *fas;

  PetscFunctionBegin;
  PetscCall(VIMGRequireMethodData(snes, &VIMGMethodFAS, (void **)&fas));
  *bounds = fas->bounds;
  PetscFunctionReturn(PETSC_SUCCESS);
}
