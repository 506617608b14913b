#include "app/input/scanner.h"
#include <ctype.h>
#include <stdarg.h>
#include <stdint.h>
#include "app/input/text.h"

PetscErrorCode ScannerRefuse(const Scanner *scanner, const char format[], ...)
{
  char    cause[1024];
  size_t  line = 1;
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  for (const char *c = scanner->start; c < scanner->at; c++) line += *c == '\n';
  Require(!scanner->binary, "%s, in $%s: %s", scanner->path, scanner->section, cause);
  Refuse("%s, line %zu: %s", scanner->path, line, cause);
}

static PetscErrorCode RefuseCutOff(const Scanner *scanner)
{
  PetscFunctionBeginUser;
  Refuse("%s is cut off: the file ends inside $%s", scanner->path, scanner->section);
}

static PetscErrorCode ScanBytes(Scanner *scanner, size_t size, void *value)
{
  if ((size_t)(scanner->end - scanner->at) < size) return RefuseCutOff(scanner);
  memcpy(value, scanner->at, size);
  scanner->at += size;
  return PETSC_SUCCESS;
}

static void SkipSpace(Scanner *scanner)
{
  while (isspace((unsigned char)*scanner->at)) scanner->at++;
}

static int WordLength(const Scanner *scanner)
{
  const size_t length = strcspn(scanner->at, " \t\r\n");

  return (int)PetscMin(length, 40);
}

/* Accepts the text up to stop as a number, if it is a whole word. */
static PetscErrorCode AcceptNumber(Scanner *scanner, const char *stop, const char kind[])
{
  if (stop > scanner->at && isspace((unsigned char)*stop)) {
    scanner->at = stop;
    return PETSC_SUCCESS;
  }
  SkipSpace(scanner);
  if (scanner->at + WordLength(scanner) == scanner->end) return RefuseCutOff(scanner);
  if (*scanner->at == '$') return ScannerRefuse(scanner, "$%s holds less than its header says", scanner->section);
  return ScannerRefuse(scanner, "expected %s, found \"%.*s\"%s", kind, WordLength(scanner), scanner->at,
                       *stop == ',' ? " (a decimal comma? Use a point)" : "");
}

PetscErrorCode ScanInt(Scanner *scanner, PetscInt64 *value)
{
  int32_t narrow = 0;
  char   *stop;

  PetscFunctionBeginUser;
  if (scanner->binary) {
    PetscCall(ScanBytes(scanner, sizeof(narrow), &narrow));
    *value = narrow;
  } else {
    *value = strtoll(scanner->at, &stop, 10);
    PetscCall(AcceptNumber(scanner, stop, "a whole number"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScanSize(Scanner *scanner, PetscInt64 *value)
{
  return scanner->binary && scanner->size_bytes == 8 ? ScanBytes(scanner, 8, value) : ScanInt(scanner, value);
}

PetscErrorCode ScanReal(Scanner *scanner, double *value)
{
  char *stop;

  if (scanner->binary) return ScanBytes(scanner, sizeof(*value), value);
  *value = strtod(scanner->at, &stop);
  return AcceptNumber(scanner, stop, "a number");
}

PetscErrorCode SkipInts(Scanner *scanner, PetscInt64 count)
{
  PetscInt64 ignored;

  PetscFunctionBeginUser;
  for (PetscInt64 i = 0; i < count; i++) PetscCall(ScanInt(scanner, &ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkipReals(Scanner *scanner, PetscInt64 count)
{
  double ignored;

  PetscFunctionBeginUser;
  for (PetscInt64 i = 0; i < count; i++) PetscCall(ScanReal(scanner, &ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScanCount(Scanner *scanner, const char things[], PetscInt64 *count)
{
  PetscFunctionBeginUser;
  PetscCall(ScanSize(scanner, count));
  if (*count < 0) PetscCall(ScannerRefuse(scanner, "the number of %s is negative", things));
  if (*count > PetscMin((scanner->end - scanner->at) / 2, PETSC_MAX_INT / 4))
    PetscCall(ScannerRefuse(scanner,
                            "the header claims %.6g %s, which need about %.2g GB of memory, but only %td bytes follow: "
                            "the file is cut off, damaged or too large",
                            (double)*count, things, 32e-9 * (double)*count, scanner->end - scanner->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ScanLine(Scanner *scanner, char line[], size_t size)
{
  const char *stop = scanner->at;

  while (stop < scanner->end && *stop != '\n' && *stop != '\r') stop++;
  (void)snprintf(line, size, "%.*s", (int)PetscMin((size_t)(stop - scanner->at), size - 1), scanner->at);
  const char *trimmed = Trim(line);

  memmove(line, trimmed, strlen(trimmed) + 1);
  if (*stop == '\r' && stop[1] == '\n') stop++;
  scanner->at = stop + (stop < scanner->end);
}

PetscBool ScanSectionStart(Scanner *scanner)
{
  for (SkipSpace(scanner); scanner->at < scanner->end; SkipSpace(scanner)) {
    const PetscBool found = *scanner->at == '$' ? PETSC_TRUE : PETSC_FALSE;

    scanner->at += found;
    ScanLine(scanner, scanner->section, sizeof(scanner->section));
    if (found) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscBool AtSectionEnd(const Scanner *scanner)
{
  return !strncmp(scanner->at, "$End", 4) && !strncmp(scanner->at + 4, scanner->section, strlen(scanner->section))
             ? PETSC_TRUE
             : PETSC_FALSE;
}

PetscErrorCode ScanSectionEnd(Scanner *scanner)
{
  SkipSpace(scanner);
  if (AtSectionEnd(scanner)) return SkipSection(scanner);
  if (scanner->at + WordLength(scanner) == scanner->end) return RefuseCutOff(scanner);
  return ScannerRefuse(scanner, "expected $End%s: the section holds more than its header says", scanner->section);
}

PetscErrorCode SkipSection(Scanner *scanner)
{
  while (scanner->at < scanner->end && !AtSectionEnd(scanner)) scanner->at++;
  if (scanner->at == scanner->end) return RefuseCutOff(scanner);
  scanner->at += strlen("$End") + strlen(scanner->section);
  return PETSC_SUCCESS;
}
