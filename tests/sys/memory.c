// Arrays of sizes around a huge page, from PETSc and from mappings, are cleared, aligned, apart, and freed.
// test: ranks=1
#include "check.h"
#include "sys/sys.h"

PETSC_EXTERN PetscErrorCode PetscMallocAlign(size_t, PetscBool, int, const char[], const char[], void **);

#define MEGABYTE ((size_t)1 << 20)

static PetscErrorCode CheckSizes(const size_t bytes[], size_t n)
{
  unsigned char *array[8];

  PetscFunctionBeginUser;
  for (size_t k = 0; k < n; k++) {
    PetscCall(VIMGCalloc1(bytes[k], &array[k]));
    Expect(array[k] && (uintptr_t)array[k] % sizeof(PetscScalar) == 0, "An array of %zu bytes is misplaced", bytes[k]);
    for (size_t i = 0; i < bytes[k]; i++) Expect(!array[k][i], "Byte %zu of %zu is not clear", i, bytes[k]);
    memset(array[k], (int)k + 1, bytes[k]);
  }
  for (size_t k = 0; k < n; k++) {
    for (size_t i = 0; i < bytes[k]; i++) Expect(array[k][i] == k + 1, "Byte %zu of %zu was overwritten", i, bytes[k]);
    PetscCall(VIMGFree(array[k]));
    Expect(!array[k], "A freed array is not NULL");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const size_t any[]   = {0, 1, MEGABYTE - 65, 3 * MEGABYTE};
  const size_t large[] = {MEGABYTE, 2 * MEGABYTE - 64, 2 * MEGABYTE, 3 * MEGABYTE - 65, 3 * MEGABYTE, 5 * MEGABYTE + 1};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CheckSizes(any, PETSC_STATIC_ARRAY_LENGTH(any)));
#if defined(__linux__)
  __typeof__(PetscTrMalloc) checking = PetscTrMalloc; /* under which nothing is mapped */

  PetscTrMalloc = PetscMallocAlign;
  for (int round = 0; round < 3; round++) PetscCall(CheckSizes(large, PETSC_STATIC_ARRAY_LENGTH(large)));
  PetscTrMalloc = checking;
#endif
  PetscCall(PetscFinalize());
  return 0;
}
