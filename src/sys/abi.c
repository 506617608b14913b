/* Whether the PETSc of this process is the one that vimg was compiled for. Not even MPI or PetscError() is safe here. */
#ifndef _GNU_SOURCE
  #define _GNU_SOURCE /* NOLINT: for dladdr() and dl_iterate_phdr() */
#endif
#include "sys/abi.h"
#include <petscoptions.h>
#if defined(__ELF__)
  #include <dlfcn.h>
  #include <link.h>
#endif

#define UNWRITTEN 0xff
#define ADVICE    "rebuild vimg with the program's PETSc"

typedef struct {
  int major, minor;
  int index, real, scalar; /* sizes in bytes */
} Configuration;

/* Room for a number of any PETSc. */
typedef union {
  unsigned char bytes[64];
  int32_t       narrow;
  int64_t       wide;
  PetscInt      index;
  PetscReal     real;
  PetscScalar   scalar;
} Slot;

static int CountWritten(const Slot *slot)
{
  int count = 0;

  while (count < (int)sizeof(slot->bytes) && slot->bytes[count] != UNWRITTEN) count++;
  return count;
}

/* No PETSc has a query for the sizes of its types, but each shows them by how many bytes of a zero it writes. */
static PetscBool Probe(Configuration *found)
{
  Slot slot[5];

  memset(slot, UNWRITTEN, sizeof(slot));
  if (PetscOptionsStringToInt("0", &slot[0].index) || PetscOptionsStringToReal("0", &slot[1].real) ||
      PetscOptionsStringToScalar("0", &slot[2].scalar) ||
      PetscGetVersionNumber(&slot[3].index, &slot[4].index, NULL, NULL))
    return PETSC_FALSE;
  found->index  = CountWritten(&slot[0]);
  found->real   = CountWritten(&slot[1]);
  found->scalar = CountWritten(&slot[2]);
  found->major  = found->index == 8 ? (int)slot[3].wide : slot[3].narrow;
  found->minor  = found->index == 8 ? (int)slot[4].wide : slot[4].narrow;
  return PETSC_TRUE;
}

static void Describe(const Configuration *c, char text[], size_t size)
{
  (void)snprintf(text, size, "PETSc %d.%d (%d-bit indices, %d-bit precision, %s scalars)", c->major, c->minor,
                 8 * c->index, 8 * c->real, c->scalar == c->real ? "real" : "complex");
}

#if defined(__ELF__)
typedef struct {
  int         skip;
  const char *name;
} Cursor;

static int Advance(struct dl_phdr_info *object, PETSC_UNUSED size_t size, void *context)
{
  Cursor *cursor = (Cursor *)context;

  cursor->name = object->dlpi_name;
  return cursor->skip-- == 0;
}

/* The files of two different PETScs, if that many are loaded. dlopen() inside the loader's iteration could deadlock. */
static PetscBool FindTwoLibraries(const char *file[2])
{
  void *first = NULL;

  for (int k = 0;; k++) {
    Cursor  cursor = {k, NULL};
    Dl_info place;

    if (!dl_iterate_phdr(Advance, &cursor)) return PETSC_FALSE;
    void *object = dlopen(*cursor.name ? cursor.name : NULL, RTLD_LAZY | RTLD_NOLOAD);
    void *symbol = object ? dlsym(object, "PetscGetVersionNumber") : NULL;

    if (object) (void)dlclose(object);
    (void)dlerror(); /* a miss is no error of the program's */
    if (!symbol || symbol == first || !dladdr(symbol, &place)) continue;
    file[first ? 1 : 0] = place.dli_fname;
    if (first) return PETSC_TRUE;
    first = symbol;
  }
}
#else
static PetscBool FindTwoLibraries(PETSC_UNUSED const char *file[2])
{
  return PETSC_FALSE;
}
#endif

PetscErrorCode VIMGCheckPetscABI(void)
{
  const Configuration own = {PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, sizeof(PetscInt), sizeof(PetscReal),
                             sizeof(PetscScalar)};
  Configuration       found;
  const char         *file[2];
  char                built[128], running[128] = "an unknown PETSc";

  Describe(&own, built, sizeof(built));
  if (Probe(&found)) Describe(&found, running, sizeof(running));
  if (strcmp(built, running) != 0)
    (void)fprintf(stderr, "vimg was built for %s, but the program runs %s: " ADVICE "\n", built, running);
  else if (FindTwoLibraries(file))
    (void)fprintf(stderr, "vimg was built for %s, but two PETScs are loaded, %s and %s: " ADVICE "\n", built, file[0],
                  file[1]);
  else return PETSC_SUCCESS;
  return PETSC_ERR_LIB;
}
