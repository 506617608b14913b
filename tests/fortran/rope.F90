! A rope sags onto a table: -u'' + 32 = 0 where u > -1, with u = 0 at both ends. Three-point differences are exact.
! The program is written for PETSc's solver with LU, and knows nothing of vimg. It keeps to calls whose Fortran
! interfaces are the same in all versions of PETSc.
#include <petsc/finclude/petscsnes.h>

module rope
  use petscsnes
  implicit none
  PetscInt, parameter :: cells = 1024
  Mat :: stiffness

contains

  subroutine Residual(snes, u, F, context, ierr)
    SNES :: snes
    Vec :: u, F
    PetscInt :: context
    PetscErrorCode :: ierr
    PetscScalar, parameter :: load = 32

    PetscCall(MatMult(stiffness, u, F, ierr))
    PetscCall(VecShift(F, load, ierr))
  end subroutine

  subroutine Jacobian(snes, u, J, P, context, ierr)
    SNES :: snes
    Vec :: u
    Mat :: J, P
    PetscInt :: context
    PetscErrorCode :: ierr

    PetscCall(MatCopy(stiffness, P, SAME_NONZERO_PATTERN, ierr))
  end subroutine

  subroutine Assemble(exact, ierr)
    Vec :: exact
    PetscErrorCode :: ierr
    PetscInt :: first, last, i, j
    PetscScalar :: a, x

    PetscCall(MatCreate(PETSC_COMM_WORLD, stiffness, ierr))
    i = cells - 1
    j = PETSC_DECIDE
    PetscCall(MatSetSizes(stiffness, j, j, i, i, ierr))
    PetscCall(MatSetUp(stiffness, ierr))
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, j, i, exact, ierr))
    PetscCall(MatGetOwnershipRange(stiffness, first, last, ierr))
    do i = first, last - 1
      do j = max(i - 1, 0*i), min(i + 1, cells - 2)
        a = merge(2, -1, i == j)*cells**2
        PetscCall(MatSetValue(stiffness, i, j, a, INSERT_VALUES, ierr))
      end do
      x = i + 1
      a = 16*max(abs(x/cells - 0.5) - 0.25, 0*x)**2 - 1
      PetscCall(VecSetValue(exact, i, a, INSERT_VALUES, ierr))
    end do
    PetscCall(MatAssemblyBegin(stiffness, MAT_FINAL_ASSEMBLY, ierr))
    PetscCall(MatAssemblyEnd(stiffness, MAT_FINAL_ASSEMBLY, ierr))
    PetscCall(VecAssemblyBegin(exact, ierr))
    PetscCall(VecAssemblyEnd(exact, ierr))
  end subroutine
end module

program main
  use rope
  implicit none
  SNES :: snes
  KSP :: ksp
  PC :: pc
  Mat :: J
  Vec :: u, F, lower, upper, exact
  PetscReal :: error
  PetscErrorCode :: ierr
  PetscInt :: context = 0
  PetscScalar, parameter :: zero = 0, minus_one = -1, ceiling = 1

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(Assemble(exact, ierr))
  PetscCallA(MatDuplicate(stiffness, MAT_COPY_VALUES, J, ierr))
  PetscCallA(VecDuplicate(exact, u, ierr))
  PetscCallA(VecDuplicate(exact, F, ierr))
  PetscCallA(VecDuplicate(exact, lower, ierr))
  PetscCallA(VecDuplicate(exact, upper, ierr))
  PetscCallA(VecSet(u, zero, ierr))
  PetscCallA(VecSet(lower, minus_one, ierr))
  PetscCallA(VecSet(upper, ceiling, ierr))

  PetscCallA(SNESCreate(PETSC_COMM_WORLD, snes, ierr))
  PetscCallA(SNESSetType(snes, SNESVINEWTONRSLS, ierr))
  PetscCallA(SNESSetFunction(snes, F, Residual, context, ierr))
  PetscCallA(SNESSetJacobian(snes, J, J, Jacobian, context, ierr))
  PetscCallA(SNESVISetVariableBounds(snes, lower, upper, ierr))
  PetscCallA(SNESGetKSP(snes, ksp, ierr))
  PetscCallA(KSPSetType(ksp, KSPPREONLY, ierr))
  PetscCallA(KSPGetPC(ksp, pc, ierr))
  PetscCallA(PCSetType(pc, PCLU, ierr))
  PetscCallA(SNESSetFromOptions(snes, ierr))
  PetscCallA(SNESSolve(snes, PETSC_NULL_VEC, u, ierr))

  PetscCallA(VecAXPY(u, minus_one, exact, ierr))
  PetscCallA(VecNorm(u, NORM_INFINITY, error, ierr))
  PetscCallA(SNESDestroy(snes, ierr))
  PetscCallA(MatDestroy(J, ierr))
  PetscCallA(MatDestroy(stiffness, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(F, ierr))
  PetscCallA(VecDestroy(lower, ierr))
  PetscCallA(VecDestroy(upper, ierr))
  PetscCallA(VecDestroy(exact, ierr))
  PetscCallA(PetscFinalize(ierr))
  if (.not. error < 1e-8) error stop 'The rope is not where it should be'
end program
