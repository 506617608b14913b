/* Reads the numbers and lines of a Gmsh file in memory, as text or binary, and never beyond its end. */
#pragma once

#include "app/input/failure.h"

typedef struct {
  const char *path, *start, *end, *at;
  char        section[64];
  PetscBool   binary;     /* Whether the next numbers are. */
  size_t      size_bytes; /* The width of a binary size_t. */
} Scanner;

/* Raises an error that names the file and the place. */
PetscErrorCode ScannerRefuse(const Scanner *scanner, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

PetscErrorCode ScanInt(Scanner *scanner, PetscInt64 *value);
PetscErrorCode ScanSize(Scanner *scanner, PetscInt64 *value);
PetscErrorCode ScanReal(Scanner *scanner, double *value);
PetscErrorCode SkipInts(Scanner *scanner, PetscInt64 count);
PetscErrorCode SkipReals(Scanner *scanner, PetscInt64 count);

/* Reads how many things follow, and refuses more than the rest of the file can hold. */
PetscErrorCode ScanCount(Scanner *scanner, const char things[], PetscInt64 *count);

/* Reads the rest of the line, trimmed and cut to size. */
void ScanLine(Scanner *scanner, char line[], size_t size);

/* Moves past the next line that starts with $, and keeps the section's name. False at the end of the file. */
PetscBool      ScanSectionStart(Scanner *scanner);
PetscErrorCode ScanSectionEnd(Scanner *scanner);
PetscErrorCode SkipSection(Scanner *scanner);
