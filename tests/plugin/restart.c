// A program that knows nothing of vimg and starts PETSc several times. test_restart.py runs it.
#include <petscsnes.h>

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int life = 0; life < 4; life++) {
    SNES snes;
    /* With the argument `alternate`, each second life gets no options, and so no plugin. */
    int count = life % 2 && argc > 1 && !strcmp(argv[1], "alternate") ? 1 : argc;

    PetscCall(PetscInitialize(&count, &argv, NULL, NULL));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESSetType(snes, SNESVINEWTONRSLS));
    PetscCall(SNESSetFromOptions(snes));
    PetscCall(SNESView(snes, NULL));
    PetscCall(SNESDestroy(&snes));
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
