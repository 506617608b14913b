/* Transport between two obstacles with any solver. It prints the time of everything that the solver needs. */
#include "snes/drift/transport.h"

int main(int argc, char **argv)
{
  Transport      transport = {.drift = {80, 60}};
  PetscInt       nodes = 5, entries = 2, iterations, size;
  PetscLogDouble seconds = 0.0;
  PetscReal      norm, residual;
  SNES           snes;
  Vec            u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-nodes", &nodes, NULL));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-drift", transport.drift, &entries, NULL));
  PetscCall(PetscTimeSubtract(&seconds));
  PetscCall(CreateTransport(&transport, nodes, &snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(PetscTimeAdd(&seconds));
  PetscCall(SNESGetSolution(snes, &u));
  PetscCall(VecGetSize(u, &size));
  PetscCall(VecNorm(u, NORM_2, &norm));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESGetFunctionNorm(snes, &residual));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD,
                  "{\"unknowns\": %d, \"iterations\": %d, \"residual\": %.3e, \"norm\": %.12e, \"seconds\": %.3f}\n",
                  (int)size, (int)iterations, (double)residual, (double)norm, seconds));
  PetscCall(SNESDestroy(&snes));
  PetscCall(PetscFinalize());
  return 0;
}
