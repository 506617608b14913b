/* The monitors that write a series of files for ParaView. */
#pragma once

#include <petscsnes.h>
#include "sys/sys.h"

/* Their options, for an SNES of any type. */
PETSC_INTERN PetscErrorCode VIMGMonitorsSetFromOptions(SNES snes);
