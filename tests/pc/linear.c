// The PCs with no bounds of their own: symmetric and positive under CG, and as the blocks of a PCFIELDSPLIT.
// test: ranks=1,2,4 -cells 8,40 -vi_pc_type vimg -split_fieldsplit_pc_type vimg -vi_ksp_max_it 12
// test: ranks=1,4 -cells 8,40 -vi_pc_type viasm -split_fieldsplit_pc_type viasm -vi_ksp_max_it 60
#include "snes/rows.h"

/* The rope, swept across the unit square, with free edges at the top and bottom. */
static void SheetRow(const Problem *p, Row *row)
{
  const PetscInt  width = p->cells - 1, j = row->index / width;
  const PetscReal share = j % p->cells ? 1.0 : 0.5;

  AddRod(p, row, Node(p, row->index % width), 1, share, 32 * share);
  for (PetscInt k = -1; k <= 1; k += 2) {
    if (j + k < 0 || j + k > p->cells) continue;
    AddLinear(row, row->index, p->cells * p->cells);
    AddLinear(row, row->index + k * width, -p->cells * p->cells);
  }
}

static PetscReal HangingSheet(const Problem *p, PetscInt index)
{
  const PetscReal x = Position(p, index % (p->cells - 1));

  return 16 * x * (x - 1);
}

static PetscErrorCode ExpectSymmetricPositive(PC pc, Vec like)
{
  PetscRandom random;
  PetscScalar products[2][2];
  Vec        *x, y;

  PetscFunctionBeginUser;
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(PetscRandomSetInterval(random, -1.0, 1.0));
  PetscCall(VecDuplicateVecs(like, 2, &x));
  PetscCall(VecDuplicate(like, &y));
  for (PetscInt trial = 0; trial < 5; trial++) {
    for (PetscInt k = 0; k < 2; k++) PetscCall(VecSetRandom(x[k], random));
    for (PetscInt k = 0; k < 2; k++) {
      PetscCall(PCApply(pc, x[k], y));
      PetscCall(VecMDot(y, 2, x, products[k]));
      Expect(products[k][k] > 0.0, "The PC is not positive");
    }
    ExpectNear(products[0][1], products[1][0], 1e-12 * (products[0][0] + products[1][1]));
  }
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroyVecs(2, &x));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnderCG(Problem *p)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  p->row  = SheetRow;
  p->size = (p->cells - 1) * (p->cells + 1);
  PetscCall(Pose(p, 1));
  PetscCall(VecSet(p->lower, PETSC_NINFINITY));
  PetscCall(SNESSetType(p->snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(p->snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscCall(ExpectSolution(p, HangingSheet));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ExpectSymmetricPositive(pc, p->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two interlaced ropes, tied to each other by springs. */
static void TiedRow(const Problem *p, Row *row)
{
  AddRod(p, row, Node(p, row->index / 2), 2, 1.0, 32.0);
  AddLinear(row, row->index, 5.0);
  AddLinear(row, row->index ^ 1, -5.0);
}

static PetscReal TiedRopes(const Problem *p, PetscInt index)
{
  return HangingSheet(p, index / 2);
}

static PetscErrorCode InsideFieldSplit(Problem *p)
{
  KSP       ksp, *blocks;
  PC        pc;
  PetscInt  count;
  PetscBool ours;

  PetscFunctionBeginUser;
  p->row = TiedRow;
  p->cells *= 8;
  p->size = 2 * (p->cells - 1);
  PetscCall(Pose(p, 2));
  PetscCall(VecSet(p->lower, PETSC_NINFINITY));
  PetscCall(SNESSetOptionsPrefix(p->snes, "split_"));
  PetscCall(SNESSetType(p->snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(p->snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 60));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscCall(ExpectSolution(p, TiedRopes));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &blocks));
  for (PetscInt field = 0; field < 2; field++) {
    PetscCall(KSPGetPC(blocks[field], &pc));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCVIMG, PCVIASM, ""));
    Expect(ours, "Block %d has not read its type", (int)field);
  }
  PetscCall(PetscFree(blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"under_cg", UnderCG, ON_MATRIX},
      {"inside_fieldsplit", InsideFieldSplit, ON_MATRIX},
  };

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RunCases(cases, PETSC_STATIC_ARRAY_LENGTH(cases)));
  PetscCall(PetscFinalize());
  return 0;
}
