/* No two coupled rows share a colour, in a given order or a searched one, also where there are over 64 colours. */
// test: ranks=1
#include "kernels/ordering.h"
#include "random.h"

#define ROWS  300
#define FIRST 1000 /* the column of row 0 */

/* The first rows are all coupled to each other, and the rest at random. Each row has two columns of other ranks too. */
static void DrawGraph(PetscRandom random, PetscInt clique, VIMGRows *A)
{
  static PetscBool coupled[ROWS][ROWS];

  for (PetscInt i = 0; i < ROWS; i++)
    for (PetscInt j = 0; j <= i; j++)
      coupled[i][j] = coupled[j][i] = (PetscBool)(i == j || i < clique || Uniform(random, 0, 1) < 0.01);
  for (PetscInt i = 0, next = 0; i < ROWS; A->end[i++] = next) {
    for (PetscInt j = -1; j <= ROWS; j++)
      if (j < 0 || j == ROWS || coupled[i][j]) A->column[next++] = FIRST + j;
  }
}

static VIMGIndex Colour(const VIMGSliced *S, VIMGIndex slot)
{
  VIMGIndex colour = 0;

  while (slot / VIMG_LANES >= VIMGBlockStarts(S, colour + 1)[0]) colour++;
  return colour;
}

static PetscErrorCode Check(PetscRandom random, PetscInt clique, PetscBool given)
{
  static PetscInt start[ROWS + 1], column[ROWS * (ROWS + 2)];
  VIMGRows        A = {ROWS, start, start + 1, column, NULL};
  VIMGSliced      S = {0};
  VIMGIndex       order[ROWS + 1], slot[ROWS];

  PetscFunctionBeginUser;
  DrawGraph(random, clique, &A);
  for (VIMGIndex i = 0; i < ROWS; i++) order[i] = ROWS - 1 - i;
  PetscCall(VIMGColourRows(&A, FIRST, given, order, slot, &S));
  Expect(S.colours >= clique && S.colours <= clique + 8, "%d colours for a clique of %" PetscInt_FMT, S.colours,
         clique);
  for (PetscInt i = 0; i < ROWS; i++) {
    for (PetscInt k = A.start[i] + 1; k < A.end[i] - 1; k++)
      Expect(column[k] == FIRST + i || Colour(&S, slot[column[k] - FIRST]) != Colour(&S, slot[i]),
             "Row %" PetscInt_FMT " has the colour of a neighbour", i);
  }
  PetscCall(VIMGFree(S.block_start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt cliques[] = {1, 63, 64, 65, 140};
  PetscRandom    random;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateRandom(0, &random));
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(cliques); k++)
    PetscCall(Check(random, cliques[k / 2], (PetscBool)(k % 2)));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(PetscFinalize());
  return 0;
}
