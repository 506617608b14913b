/* The options of PCVIASM and SNESVIASM, which differ in their stem alone, and the view. */
#include "pc/viasm/viasmimpl.h"

#define MAX_DAMPINGS 1024
#define Count(names) ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(names))

static const char *const decompositions[] = {"automatic", "partition", "boxes", "cells"};
static const char *const coarse_bounds[]  = {"restricted", "fine"};
static const char *const updates[]        = {"multiplicative", "additive"};
static const char *const local_solvers[]  = {"newton", "fista", "snes"};
static const char *const accelerations[]  = {"none", "linesearch", "momentum", "conjugate", "spectral", "anderson"};

typedef struct {
  VIMGOptionItems items;
  const char     *stem;
  char            name[64];
  PetscBool       any; /* some option was given */
} Options;

static const char *Name(Options *options, const char words[])
{
  (void)snprintf(options->name, sizeof(options->name), "-%s_viasm_%s", options->stem, words);
  return options->name;
}

static PetscErrorCode ReadInteger(Options *options, const char words[], const char text[], PetscInt *value)
{
  VIMGOptionItems PetscOptionsObject = options->items;
  const PetscInt  old                = *value;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt(Name(options, words), text, "PCVIASM", old, value, NULL));
  if (*value != old) options->any = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadChoice(Options *options, const char words[], const char text[], const char *const names[],
                                 PetscInt count, PetscInt *value)
{
  VIMGOptionItems PetscOptionsObject = options->items;
  const PetscInt  old                = *value;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEList(Name(options, words), text, "PCVIASM", names, count, names[old], value, NULL));
  if (*value != old) options->any = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStructure(PC pc, Options *options)
{
  const VIMGSchwarzParameters *p = &((PC_VIASM *)pc->data)->parameters;
  PetscInt type = p->decomposition, parts = p->parts, size = p->box_size, overlap = p->overlap, levels = p->levels;
  PetscInt bounds = p->coarse_bounds, level = p->level_update, smoother = p->smoother_update;

  PetscFunctionBegin;
  PetscCall(
      ReadChoice(options, "decomposition", "Where subdomains come from", decompositions, Count(decompositions), &type));
  PetscCall(ReadInteger(options, "subdomains", "Subdomains of a partition", &parts));
  PetscCall(ReadInteger(options, "box_size", "Cells along a box, overlap included", &size));
  PetscCall(
      ReadInteger(options, "overlap", "Cells that boxes share, or layers that other subdomains grow by", &overlap));
  PetscCall(ReadInteger(options, "levels", "Most levels", &levels));
  PetscCall(ReadChoice(options, "coarse_bounds", "What constrains the coarse correction", coarse_bounds,
                       Count(coarse_bounds), &bounds));
  PetscCall(ReadChoice(options, "level_update", "How the levels combine", updates, Count(updates), &level));
  PetscCall(ReadChoice(options, "smoother_update", "How the colours combine", updates, Count(updates), &smoother));
  if (!options->any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCVIASMSetDecomposition(pc, (PCVIASMDecompositionType)type, parts, size));
  PetscCall(PCVIASMSetOverlap(pc, overlap));
  PetscCall(PCVIASMSetLevels(pc, levels, (PCVIASMCoarseBoundsType)bounds));
  PetscCall(PCVIASMSetUpdates(pc, (PCVIMGUpdateType)level, (PCVIMGUpdateType)smoother));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDamping(PC pc, Options *options)
{
  VIMGOptionItems        PetscOptionsObject    = options->items;
  VIMGSchwarzParameters *p                     = &((PC_VIASM *)pc->data)->parameters;
  PetscReal              damping[MAX_DAMPINGS] = {0};
  PetscInt               n                     = MAX_DAMPINGS;
  PetscBool              given = PETSC_FALSE, overrelax = p->overrelax;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool(Name(options, "overrelax"), "Allow dampings that sum to more than 1", "PCVIASM", overrelax,
                             &overrelax, NULL));
  PetscCall(PetscOptionsGetRealArray(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, Name(options, "damping"),
                                     damping, &n, NULL));
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, options->name, &given));
  /* For -help alone, which would print the whole array. */
  PetscCall(PetscOptionsString(Name(options, "damping"), "One for each colour, then one for a summed coarse correction",
                               "PCVIASM", "equal", (char[2]){0}, 2, NULL));
  PetscCheck(!given || n, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ, "The option %s has no values",
             options->name);
  if (given) PetscCall(PCVIASMSetDamping(pc, n, damping, overrelax));
  else if (overrelax != p->overrelax) PetscCall(PCVIASMSetDamping(pc, p->dampings, p->damping, overrelax));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzSetFromOptions(PC pc, const char stem[], VIMGOptionItems PetscOptionsObject)
{
  const VIMGSchwarzParameters *p       = &((PC_VIASM *)pc->data)->parameters;
  Options                      options = {.items = PetscOptionsObject, .stem = stem};
  PetscInt                     solver = p->solver.type, acceleration = p->acceleration;
  PetscReal                    rtol = p->solver.rtol;
  PetscBool                    sub;

  PetscFunctionBegin;
  PetscCall(ReadStructure(pc, &options));
  PetscCall(ReadDamping(pc, &options));
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-sub_snes_type", &sub));
  if (sub) solver = PC_VIASM_SNES;
  PetscCall(ReadChoice(&options, "local_solver", "Solver of the local problems", local_solvers, Count(local_solvers),
                       &solver));
  PetscCall(PetscOptionsReal(Name(&options, "local_rtol"), "Its relative tolerance", "PCVIASM", rtol, &rtol, NULL));
  if (solver != (PetscInt)p->solver.type || rtol != p->solver.rtol)
    PetscCall(PCVIASMSetLocalSolver(pc, (PCVIASMLocalSolverType)solver, rtol));
  PetscCall(ReadChoice(&options, "acceleration", "How a step goes beyond the damped correction", accelerations,
                       Count(accelerations), &acceleration));
  PetscCall(PCVIASMSetAcceleration(pc, (PCVIASMAccelerationType)acceleration));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLevels(const PC_VIASM *s, PetscViewer viewer)
{
  const VIMGSchwarzParameters *p = &s->parameters;
  PetscInt                     size;

  PetscFunctionBegin;
  for (PetscInt l = s->levels - 1; l >= 0; l--) {
    PetscCall(MatGetSize(s->level[l].A, &size, NULL));
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  level %" PetscInt_FMT ": unknowns %" PetscInt_FMT ", subdomains %" PetscInt_FMT
                                     ", colours %" PetscInt_FMT "\n",
                                     l, size, s->level[l].subdomains.total, s->level[l].subdomains.colours));
  }
  if (p->smoother_update != PC_VIMG_ADDITIVE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  damping%s:", p->overrelax ? ", which may sum to more than 1" : ""));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
  for (PetscInt c = 0; c <= VIMGSchwarzFinest(s)->subdomains.colours; c++)
    if (s->damping[c] > 0.0) PetscCall(PetscViewerASCIIPrintf(viewer, " %g", (double)s->damping[c]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzView(PC pc, PetscViewer viewer)
{
  const PC_VIASM                *s     = (PC_VIASM *)pc->data;
  const VIMGSchwarzParameters   *p     = &s->parameters;
  const PetscBool                ready = s->damping != NULL;
  const PCVIASMDecompositionType type  = ready ? s->decomposition : p->decomposition;
  PetscBool                      ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  decomposition: %s, overlap %" PetscInt_FMT "\n",
                                   p->sets >= 0 ? "the user's" : decompositions[type],
                                   ready ? s->overlap : p->overlap));
  if (type == PC_VIASM_BOXES)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  box size: %" PetscInt_FMT "\n", ready ? s->box_size : p->box_size));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  levels: at most %" PetscInt_FMT ", with %s coarse bounds\n", p->levels,
                                   coarse_bounds[p->coarse_bounds]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  level update: %s, smoother update: %s\n", updates[p->level_update],
                                   updates[p->smoother_update]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  local solver: %s, relative tolerance %g\n", local_solvers[p->solver.type],
                                   (double)p->solver.rtol));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  acceleration: %s%s\n", accelerations[p->acceleration],
      ready && !s->symmetric && p->acceleration ? ", but anderson for this unsymmetric matrix" : ""));
  if (ready) PetscCall(ViewLevels(s, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
