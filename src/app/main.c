/* The command: a mesh and formulas in, a solution out. */
#include <signal.h>
#include <sys/stat.h>
#include <vimg.h>
#include "app/input/options.h"
#include "app/result.h"
#include "app/input/text.h"
#include "output/file.h"

typedef struct {
  const char *output, *summary;
} Destinations;

static PetscBool SameFile(const char a[], const char b[])
{
  struct stat first, second;

  if (!a || !b) return PETSC_FALSE;
  if (stat(a, &first) || stat(b, &second)) return strcmp(a, b) ? PETSC_FALSE : PETSC_TRUE;
  return S_ISREG(first.st_mode) && first.st_dev == second.st_dev && first.st_ino == second.st_ino ? PETSC_TRUE
                                                                                                  : PETSC_FALSE;
}

static PetscErrorCode CheckDestination(const char option[], const char path[])
{
  static const char *const others[] = {"-mesh", "-problem", "-output"};

  PetscFunctionBeginUser;
  if (!path) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others) && strcmp(option, others[i]) != 0; i++) {
    const char *other = NULL;

    PetscCall(GetText(others[i], &other));
    Require(!other || !strpbrk(other, "/.") || !SameFile(path, other), "%s %s would overwrite the file of %s", option,
            path, others[i]);
  }
  const int cause = VIMGFileProbe(path);

  Require(!cause, "%s: cannot write %s: %s", option, path, strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the solve, so that no result is lost to a mistyped folder. */
static PetscErrorCode ReadDestinations(Destinations *to)
{
  PetscFunctionBeginUser;
  PetscCall(GetText("-output", &to->output));
  PetscCall(GetText("-summary", &to->summary));
  Require(!to->output || HasExtension(to->output, ".vtu"), "-output %s: the file's name must end in .vtu", to->output);
  PetscCall(ShareFailure(PetscGlobalRank ? PETSC_SUCCESS : CheckDestination("-output", to->output)));
  PetscCall(ShareFailure(PetscGlobalRank ? PETSC_SUCCESS : CheckDestination("-summary", to->summary)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The seconds since the last call. */
static double Lap(void)
{
  static double last;
  const double  now = MPI_Wtime(), lap = now - last;

  last = now;
  return lap;
}

/* A failed solve leaves a summary, but does not put its iterate in the place of a solution. */
static PetscErrorCode Report(Solver *solver, const Destinations *to, Result *result)
{
  PetscFunctionBeginUser;
  PetscCall(ResultMeasure(solver, result));
  PetscCall(FormulasCheck(solver->problem->formulas, PETSC_FALSE));
  PetscCall(ResultPrint(solver, result));
  if (to->output && result->reason > 0) PetscCall(VIMGWriteSolution(solver->snes, to->output));
  result->seconds[TIME_OUTPUT] = Lap();
  if (to->summary) PetscCall(ResultWriteSummary(solver, result, to->summary));
  if (result->reason < 0 && PetscIsInfOrNanReal(result->contact.norm))
    PetscCall(FormulasCheck(solver->problem->formulas, PETSC_TRUE));
  Require(result->reason > 0,
          "The solve did not converge: %s after %" PetscInt_FMT " iterations, with the residual %.3g%s",
          SNESConvergedReasons[result->reason], result->iterations, (double)result->contact.norm,
          to->output ? "; -output was not written" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  Destinations to     = {0};
  Result       result = {0};
  Problem      problem;
  Solver       solver;

  PetscFunctionBeginUser;
  (void)Lap();
  PetscCall(ReadDestinations(&to));
  PetscCall(ProblemCreate(&problem));
  PetscCall(SolverCreate(&problem, &solver));
  PetscCall(MeshRefine(&problem.mesh));
  result.seconds[TIME_MESH] = Lap();
  PetscCall(SolverSetUp(&solver));
  result.seconds[TIME_SETUP] = Lap();
  PetscCall(SolverSolve(&solver));
  result.seconds[TIME_SOLVE] = Lap();
  PetscCall(Report(&solver, &to, &result));
  PetscCall(SolverDestroy(&solver));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(NoticeUnusedOptions());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(int argc, char *argv[])
{
  PetscBool done;

  PetscFunctionBeginUser;
  PetscCall(CatchFailures());
  /* A closed pipe then ends the command as quietly as any other. */
  (void)signal(SIGPIPE, SIG_DFL);
  PetscCall(VIMGInitializePackage());
  PetscCall(LoadOptions(argc, argv, &done));
  if (!done) PetscCall(Run());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char *argv[])
{
  /* Too large a file then gives an error. The first may be that of MPI's shared memory. */
  (void)signal(SIGXFSZ, SIG_IGN);

  int            count;
  char         **kept = ArgumentsForPetsc(argc, argv, &count), **arguments = kept;
  PetscErrorCode code = kept ? PetscInitialize(&count, &arguments, NULL, NULL) : PETSC_ERR_MEM;

  if (!code) code = Start(argc, argv);
  if (!code) code = PetscFinalize();
  if (code) ExitWithFailure(code);
  free(kept);
  return EXIT_SUCCESS;
}
