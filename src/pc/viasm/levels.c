/* The set-up: the subdomains of the finest level, the coarser levels, and their Galerkin matrices. */
#include "level/matrows.h"
#include "interp/prolongations.h"
#include "pc/viasm/viasmimpl.h"
#include "sys/citations.h"

#define UNKNOWNS_PER_PART 256

/* Settles what the user left open. */
static PetscErrorCode Decide(PC pc, Mat A)
{
  PC_VIASM                    *s       = (PC_VIASM *)pc->data;
  const VIMGSchwarzParameters *p       = &s->parameters;
  const PetscInt               sizes[] = {64, 64, 16, 8}; /* of a box, by dimension */
  PetscInt                     rows    = PETSC_DECIDE, dim;
  PetscBool                    mesh;

  PetscFunctionBegin;
  s->decomposition = p->sets >= 0 ? PC_VIASM_AUTOMATIC : p->decomposition;
  s->overlap       = p->overlap != PETSC_DECIDE ? p->overlap : (p->sets >= 0 ? 0 : 1);
  if (p->sets >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!s->bounded.inactive) PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(VIMGIsMesh(PetscObjectComm((PetscObject)pc), pc->dm, rows, &mesh));
  if (s->decomposition == PC_VIASM_AUTOMATIC)
    s->decomposition =
        p->box_size != PETSC_DECIDE || (mesh && p->parts == PETSC_DECIDE) ? PC_VIASM_BOXES : PC_VIASM_PARTITION;
  PetscCheck(mesh || s->decomposition == PC_VIASM_PARTITION, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Subdomains from boxes or cells need the problem's DMDA or DMPlex: use the decomposition 'partition'");
  PetscCheck(s->overlap > 0 || s->decomposition == PC_VIASM_PARTITION, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "Boxes or cells with no overlap leave the unknowns between them uncovered");
  if (s->decomposition != PC_VIASM_BOXES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetDimension(pc->dm, &dim));
  s->box_size =
      p->box_size != PETSC_DECIDE ? p->box_size : 2 * PetscClipInterval(s->overlap, sizes[dim] / 2, PETSC_MAX_INT / 4);
  if (p->overlap == PETSC_DECIDE) s->overlap = PetscMax(s->box_size / 4, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DecomposeFinest(PC pc, Mat A, VIMGSubdomains *subdomains)
{
  PC_VIASM                    *s    = (PC_VIASM *)pc->data;
  const VIMGSchwarzParameters *p    = &s->parameters;
  MPI_Comm                     comm = PetscObjectComm((PetscObject)pc);
  VIMGCover                    cover;
  PetscInt                     layers = s->overlap, all;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &all, NULL));
  if (p->sets >= 0) PetscCall(VIMGCoverFromSets(comm, p->sets, p->set, &cover));
  else if (s->decomposition == PC_VIASM_BOXES) {
    PetscCall(VIMGCoverFromBoxes(pc->dm, s->box_size, s->overlap, &cover));
    layers = 0;
  } else if (s->decomposition == PC_VIASM_CELLS) {
    PetscCall(VIMGCoverFromCells(pc->dm, &cover));
    layers--; /* the nodes of a closed cell vary on one layer of fine cells around it */
  } else PetscCall(VIMGCoverFromGraph(A, p->parts != PETSC_DECIDE ? p->parts : all / UNKNOWNS_PER_PART, &cover));
  if (s->bounded.inactive && s->decomposition != PC_VIASM_PARTITION)
    PetscCall(VIMGCoverRestrict(comm, s->bounded.inactive, &cover));
  PetscCall(VIMGSubdomainsCreate(A, &cover, layers, subdomains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A level between the finest and the coarsest gets parts with as many unknowns as the finest level's have. */
static PetscErrorCode DecomposeCoarser(const PC_VIASM *s, VIMGSchwarzLevel *level)
{
  const VIMGSchwarzLevel *finest = VIMGSchwarzFinest(s);
  VIMGCover               cover;
  PetscInt                all, fine;

  PetscFunctionBegin;
  PetscCall(MatGetSize(level->A, &all, NULL));
  PetscCall(MatGetSize(finest->A, &fine, NULL));
  if (level == s->level) PetscCall(VIMGSubdomainsCreateWhole(all, &level->subdomains));
  else {
    PetscCall(VIMGCoverFromGraph(level->A, (PetscInt)((PetscInt64)finest->subdomains.total * all / fine), &cover));
    PetscCall(VIMGSubdomainsCreate(level->A, &cover, 1, &level->subdomains));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under SNESVINEWTONRSLS the mesh's prolongations are cut to the inactive rows. */
static PetscErrorCode CreateProlongations(PC pc, Mat A, PetscInt most, PetscInt *n, Mat *P[])
{
  const PC_VIASM *s        = (PC_VIASM *)pc->data;
  IS              inactive = s->bounded.inactive;
  PetscBool       reduced;
  Mat             cut;

  PetscFunctionBegin;
  PetscCall(VIMGBoundedBeginWholeDM(pc, &reduced));
  PetscCall(VIMGCreateProlongations((PetscObject)pc, pc->dm, inactive ? NULL : A, s->nonnegative, most, n, P));
  PetscCall(VIMGBoundedEndWholeDM(pc, reduced));
  if (!inactive) PetscFunctionReturn(PETSC_SUCCESS);
  if (*n) {
    PetscCall(MatCreateSubMatrix(**P, inactive, NULL, MAT_INITIAL_MATRIX, &cut));
    PetscCall(MatDestroy(*P));
    **P = cut;
  } else {
    PetscCall(MatDestroyMatrices(0, P));
    PetscCall(VIMGCreateProlongations((PetscObject)pc, NULL, A, s->nonnegative, most, n, P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dirichlet rows stay out of the coarse spaces. */
static PetscErrorCode DropDirichletRows(Mat A, Mat P)
{
  Vec coupled;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(P, NULL, &coupled));
  PetscCall(VIMGFindCoupledRows(A, coupled));
  PetscCall(MatDiagonalScale(P, coupled, NULL));
  PetscCall(VecDestroy(&coupled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prolongations, finest first, down to the coarse cells, or else to about one unknown for each subdomain. */
static PetscErrorCode FindProlongations(PC pc, Mat A, PetscInt subdomains, PetscInt *n, Mat *P[], PetscInt *depth)
{
  const PC_VIASM *s     = (PC_VIASM *)pc->data;
  const PetscInt  least = s->parameters.levels - 1;
  PetscInt        most  = PETSC_MAX_INT, size;

  PetscFunctionBegin;
  *n = *depth = 0;
  *P          = NULL;
  if (!least || subdomains < 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->decomposition == PC_VIASM_CELLS) {
    PetscCall(VIMGCountRefinements(pc->dm, &most));
    most       = PetscMax(most, least);
    subdomains = 1;
  }
  PetscCall(CreateProlongations(pc, A, most, n, P));
  if (*n) PetscCall(DropDirichletRows(A, **P));
  for (; *depth < *n; ++*depth) {
    PetscCall(MatGetSize((*P)[*depth], NULL, &size));
    if (size < (*depth < least ? 1 : subdomains)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(PetscInt n, const Mat factor[], Mat *product)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)factor[n - 1]));
  *product = factor[n - 1];
  for (PetscInt k = n - 2; k >= 0; k--) {
    Mat right = *product;

    PetscCall(MatMatMult(factor[k], right, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product));
    PetscCall(MatProductClear(*product));
    PetscCall(MatDestroy(&right));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWorkspace(VIMGSchwarzLevel *level)
{
  const VIMGSubdomains *sub = &level->subdomains;
  PetscInt              size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(level->A, &level->w, &level->gradient));
  PetscCall(VecDuplicate(level->w, &level->lower));
  PetscCall(VecDuplicate(level->w, &level->upper));
  PetscCall(VecDuplicate(level->w, &level->work));
  PetscCall(PetscCalloc1(sub->n, &level->local));
  PetscCall(VIMGCreateUnion(sub->start[sub->n], sub->index, &level->region, &level->position));
  PetscCall(ISGetLocalSize(level->region, &size));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, size, &level->region_step));
  PetscCall(VecDuplicate(level->region_step, &level->region_gradient));
  PetscCall(VecDuplicate(level->region_step, &level->region_lower));
  PetscCall(VecDuplicate(level->region_step, &level->region_upper));
  PetscCall(VecScatterCreate(level->w, level->region, level->region_step, NULL, &level->scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels are spread evenly over the hierarchy. The finest is made first, since it decides how many there are. */
static PetscErrorCode CreateLevels(PC pc)
{
  PC_VIASM *s = (PC_VIASM *)pc->data;
  Mat      *P;
  PetscInt  n, depth;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(1, &s->level));
  s->levels = 1;
  PetscCall(VIMGSchwarzGetMatrix(pc, &s->level->A));
  PetscCall(Decide(pc, s->level->A));
  PetscCall(DecomposeFinest(pc, s->level->A, &s->level->subdomains));
  const VIMGSchwarzLevel finest = *s->level;

  PetscCall(FindProlongations(pc, finest.A, finest.subdomains.total, &n, &P, &depth));
  const PetscInt top = PetscMin(s->parameters.levels - 1, depth);

  PetscCall(PetscFree(s->level));
  PetscCall(PetscCalloc1(top + 1, &s->level));
  s->levels     = top + 1;
  s->level[top] = finest;
  for (PetscInt l = top; l > 0; l--) {
    VIMGSchwarzLevel *level = &s->level[l];
    const PetscInt    first = (top - l) * depth / top, end = (top - l + 1) * depth / top;

    PetscCall(Multiply(end - first, P + first, &level->P));
    PetscCall(MatPtAP(level->A, level->P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &level[-1].A));
    PetscCall(DecomposeCoarser(s, level - 1));
  }
  if (P) PetscCall(MatDestroyMatrices(n, &P));
  for (PetscInt l = 0; l <= top; l++) PetscCall(CreateWorkspace(&s->level[l]));
  PetscCall(VecDuplicate(s->level[top].w, &s->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  By default the colours share equally what the coarse correction leaves. With two levels that takes 1 / (colours + 1),
  as in Lee and Park; with J levels it takes (J - 1) / J, as in Badea's Algorithm 2.4.
*/
static PetscErrorCode ChooseDamping(PC pc)
{
  PC_VIASM                    *s       = (PC_VIASM *)pc->data;
  const VIMGSchwarzParameters *p       = &s->parameters;
  const PetscInt               colours = VIMGSchwarzFinest(s)->subdomains.colours;
  const PetscBool              summed  = s->levels > 1 && p->level_update == PC_VIMG_ADDITIVE;
  const PetscReal coarse = !summed ? 0.0 : (s->levels == 2 ? 1.0 / (colours + 1.0) : (s->levels - 1.0) / s->levels);

  PetscFunctionBegin;
  PetscCheck(!p->dampings || p->smoother_update == PC_VIMG_ADDITIVE, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_INCOMP, "A multiplicative sweep takes no damping");
  PetscCheck(
      !p->dampings || p->dampings == colours + (summed ? 1 : 0), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
      "The damping list has length %" PetscInt_FMT ", but it needs one value for each of %" PetscInt_FMT " colours%s",
      p->dampings, colours, summed ? " and one for the coarse correction" : "");
  PetscCall(PetscMalloc1(colours + 1, &s->damping));
  for (PetscInt c = 0; c < colours; c++) s->damping[c] = (1.0 - coarse) / (PetscReal)colours;
  s->damping[colours] = coarse;
  PetscCall(PetscArraycpy(s->damping, p->damping, p->dampings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateCoarseMatrices(PC_VIASM *s)
{
  PetscFunctionBegin;
  for (PetscInt l = s->levels - 1; l > 0; l--)
    PetscCall(MatPtAP(s->level[l].A, s->level[l].P, MAT_REUSE_MATRIX, PETSC_DEFAULT, &s->level[l - 1].A));
  for (PetscInt l = 0; l < s->levels; l++) s->level[l].extracted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HashPattern(Mat A, uint64_t *hash)
{
  VIMGMatRows rows;

  PetscFunctionBegin;
  PetscCall(VIMGMatRowsOpen(A, &rows));
  *hash = VIMGMatRowsHashPattern(&rows);
  PetscCall(VIMGMatRowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the new values, and says whether the matrix is still the one that the levels were made for. */
static PetscErrorCode Refill(PC pc, PetscBool *same)
{
  PC_VIASM        *s = (PC_VIASM *)pc->data;
  Mat             *A = &VIMGSchwarzFinest(s)->A;
  PetscObjectState pattern;
  PetscObjectId    id;
  uint64_t         hash;

  PetscFunctionBegin;
  PetscCall(VIMGSchwarzGetMatrix(pc, A));
  PetscCall(MatGetNonzeroState(*A, &pattern));
  PetscCall(PetscObjectGetId((PetscObject)*A, &id));
  PetscCall(HashPattern(*A, &hash));

  PetscBool other = (PetscBool)(pattern != s->pattern || id != s->matrix || hash != s->hash);
  PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)pc), &other));
  *same = (PetscBool)!other;
  if (*same) PetscCall(UpdateCoarseMatrices(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzUpdate(PC pc)
{
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(Refill(pc, &same));
  PetscCheck(same, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "With nonlinear local problems the Jacobian must keep its nonzero pattern during a solve");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc)
{
  static const char *const sources[] = {"of the user", "of a partition", "of boxes", "of coarse cells"};
  PC_VIASM                *s         = (PC_VIASM *)pc->data;

  PetscFunctionBegin;
  PetscCall(VIMGSchwarzTearDown(pc));
  s->builds++;
  if (s->bounded.lower) s->nonnegative = PETSC_TRUE;
  if (s->nonnegative) PetscCall(VIMGLocalCheckHonoursBounds(&s->parameters.solver));
  PetscCall(CreateLevels(pc));
  PetscCall(ChooseDamping(pc));
  const VIMGSubdomains *sub = &VIMGSchwarzFinest(s)->subdomains;

  PetscCall(PetscInfo(pc,
                      "Built %" PetscInt_FMT " of at most %" PetscInt_FMT " levels, with %" PetscInt_FMT
                      " subdomains %s in %" PetscInt_FMT " colours, overlap %" PetscInt_FMT "\n",
                      s->levels, s->parameters.levels, sub->total, sources[s->decomposition], sub->colours,
                      s->overlap));
  PetscCall(VIMGCite(VIMG_PAPER_BADEA_COLOURING));
  if (s->levels > 1) PetscCall(VIMGCite(VIMG_PAPER_BADEA_MULTIGRID));
  if (s->levels == 2) PetscCall(VIMGCite(VIMG_PAPER_LEE_PARK));
  PetscCall(MatGetNonzeroState(VIMGSchwarzFinest(s)->A, &s->pattern));
  PetscCall(HashPattern(VIMGSchwarzFinest(s)->A, &s->hash));
  PetscCall(PetscObjectGetId((PetscObject)VIMGSchwarzFinest(s)->A, &s->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzSetUp(PC pc)
{
  PC_VIASM *s    = (PC_VIASM *)pc->data;
  PetscBool same = s->damping && pc->flag == SAME_NONZERO_PATTERN;

  PetscFunctionBegin;
  PetscCall(VIMGTransposeReset(&s->bounded.transpose));
  if (same) PetscCall(Refill(pc, &same));
  if (same) PetscCall(PetscInfo(pc, "The pattern is unchanged: keeping the subdomains and levels\n"));
  else PetscCall(Build(pc));
  PetscCall(VIMGSchwarzTestSymmetry(VIMGSchwarzFinest(s), &s->symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzExpectBounds(PC pc)
{
  PC_VIASM *s = (PC_VIASM *)pc->data;

  PetscFunctionBegin;
  if (!s->nonnegative) PetscCall(VIMGSchwarzTearDown(pc));
  s->nonnegative = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt VIMGSchwarzGetBuild(PC pc)
{
  return ((PC_VIASM *)pc->data)->damping ? ((PC_VIASM *)pc->data)->builds : 0;
}

VIMGSchwarzSpaces VIMGSchwarzGetSpaces(PC pc, PetscInt l)
{
  const VIMGSchwarzLevel *level = &((PC_VIASM *)pc->data)->level[l];

  return (VIMGSchwarzSpaces){level->P, &level->subdomains, level->region, level->position};
}

PetscErrorCode VIMGSchwarzGather(const VIMGSchwarzLevel *level, Vec whole, Vec region)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(level->scatter, whole, region, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(level->scatter, whole, region, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzSumCorrections(PC_VIASM *schwarz, PetscInt l)
{
  VIMGSchwarzLevel *level = &schwarz->level[l];

  PetscFunctionBegin;
  PetscCall(VecCopy(level->w, level->work));
  for (; level < VIMGSchwarzFinest(schwarz); level++)
    PetscCall(MatMultAdd(level[1].P, level->work, level[1].w, level[1].work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzReleaseBlocks(PC_VIASM *schwarz)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < schwarz->levels; l++) {
    VIMGSchwarzLevel *level = &schwarz->level[l];

    for (PetscInt k = 0; level->local && k < level->subdomains.n; k++) PetscCall(VIMGLocalReset(&level->local[k]));
    level->extracted = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyLevel(VIMGSchwarzLevel *level)
{
  Vec *vectors[] = {&level->gradient,   &level->lower,           &level->upper,        &level->w,
                    &level->work,       &level->region_gradient, &level->region_lower, &level->region_upper,
                    &level->region_step};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VecDestroy(vectors[v]));
  PetscCall(PetscFree(level->local));
  PetscCall(PetscFree(level->position));
  PetscCall(ISDestroy(&level->region));
  PetscCall(VecScatterDestroy(&level->scatter));
  PetscCall(VIMGSubdomainsDestroy(&level->subdomains));
  PetscCall(MatDestroy(&level->A));
  PetscCall(MatDestroy(&level->P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzTearDown(PC pc)
{
  PC_VIASM           *s         = (PC_VIASM *)pc->data;
  VIMGSchwarzHistory *h         = &s->history;
  Vec                *history[] = {&h->x, &h->gradient, &h->step, &h->change, &h->correction, &h->direction};

  PetscFunctionBegin;
  PetscCall(VIMGSchwarzReleaseBlocks(s));
  for (PetscInt l = 0; l < s->levels; l++) PetscCall(DestroyLevel(&s->level[l]));
  PetscCall(PetscFree(s->level));
  PetscCall(PetscFree(s->damping));
  PetscCall(VIMGLocalReset(&s->coarse));
  PetscCall(VecDestroy(&s->point));
  PetscCall(VecDestroy(&s->gradient));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(history); v++) PetscCall(VecDestroy(history[v]));
  PetscCall(VIMGMixingReset(&h->mixing));
  h->steps        = 0;
  s->levels       = 0;
  pc->setupcalled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
