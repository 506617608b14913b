/* The kernels of sliced.h for vectors of WIDTH scalars. sliced.c includes this once for each instruction set. */

#define INLINE     INSTRUCTIONS static inline __attribute__((always_inline))
#define Vector     NAME(Vector)
#define Test       NAME(Test)
#define Load       NAME(Load)
#define Gather     NAME(Gather)
#define Select     NAME(Select)
#define Defect     NAME(Defect)
#define Target     NAME(Target)
#define Flags      NAME(Flags)
#define Side       NAME(Side)
#define Clamp      NAME(Clamp)
#define Weights    NAME(Weights)
#define Flagged    NAME(Flagged)
#define Total      NAME(Total)
#define Correction NAME(Correction)

typedef PetscScalar Vector __attribute__((vector_size(WIDTH * sizeof(PetscScalar)), aligned(sizeof(PetscScalar))));
typedef __typeof__((Vector){0} < (Vector){1}) Test;
typedef signed char Flags __attribute__((vector_size(WIDTH), aligned(1), may_alias));
typedef float       Weights __attribute__((vector_size(WIDTH * sizeof(float)), aligned(sizeof(float))));

INLINE Vector Load(const PetscScalar *x)
{
  return *(const Vector *)x;
}

/* Single loads are as fast as a gather instruction, and on some processors much faster. */
INLINE Vector Gather(const PetscScalar *x, const VIMGIndex *j)
{
#if WIDTH == 8
  return (Vector){x[j[0]], x[j[1]], x[j[2]], x[j[3]], x[j[4]], x[j[5]], x[j[6]], x[j[7]]};
#elif WIDTH == 4
  return (Vector){x[j[0]], x[j[1]], x[j[2]], x[j[3]]};
#else
  return (Vector){x[j[0]], x[j[1]]};
#endif
}

INLINE Vector Select(Test test, Vector yes, Vector no)
{
  return (Vector)((test & (Test)yes) | (~test & (Test)no));
}

INLINE Test Flagged(const VIMGFlag *flags)
{
  return __builtin_convertvector(*(const Flags *)flags, Test) != 0;
}

INLINE PetscReal Total(Vector v)
{
  PetscReal sum = 0.0;

  for (int lane = 0; lane < WIDTH; lane++) sum += v[lane];
  return sum;
}

INLINE Vector Side(const PetscScalar *side, size_t row, PetscScalar absent)
{
  if (!side) return (Vector){0} + absent;
  if (row % VIMG_LANES == 0) Prefetch(side + row, 1);
  return Load(side + row);
}

INLINE Vector Clamp(Vector x, Vector lower, Vector upper)
{
  return Select(x < lower, lower, Select(x > upper, upper, x));
}

/* b - A x for the WIDTH rows that start at this lane of the slice. */
INLINE Vector Defect(const VIMGSliced *A, const PetscScalar *b, const PetscScalar *x, VIMGIndex slice, VIMGIndex lane)
{
  const size_t row = VIMGEntry(slice, lane);
  Vector       r   = (b ? Load(b + row) : (Vector){0}) - Load(A->diagonal + row) * Load(x + row);

  if (!lane) Prefetch(A->diagonal + row, 1);
  if (!lane) Prefetch(x + row, 1);
  if (!lane && b) Prefetch(b + row, 1);
  for (VIMGIndex band = A->band_start[slice], end = A->band_start[slice + 1]; band < end; band++) {
    const VIMGIndex base = A->base[band];

    if (!lane) Prefetch(A->value + VIMGEntry(band, 0), 4);
    r -= Load(A->value + VIMGEntry(band, lane)) *
         (base >= 0 ? Load(x + base + lane) : Gather(x, A->scattered + VIMGEntry(~base, lane)));
  }
  return r;
}

INLINE Vector Target(Vector x, Vector r, Vector pivot, VIMGBox box, size_t row)
{
  const Vector zero = {0}, infinity = zero + PETSC_INFINITY;

  if (!box.lower && !box.upper) return x + Select(pivot == zero, zero, r) / Select(pivot == zero, zero + 1, pivot);

  const Vector lower = Side(box.lower, row, PETSC_NINFINITY), upper = Side(box.upper, row, PETSC_INFINITY);
  const Vector bound =
      Select((r > zero) & (upper < infinity), upper, Select((r < zero) & (lower > -infinity), lower, x));
  const Vector free = Select(pivot > zero, x + r / Select(pivot > zero, pivot, zero + 1), bound);

  return Clamp(free, lower, upper);
}

INSTRUCTIONS static void NAME(Relax)(const VIMGSliced *matrix, const VIMGRelaxation *relaxation, VIMGIndex first,
                                     VIMGIndex last)
{
  const VIMGSliced     A = *matrix;
  const VIMGRelaxation p = *relaxation;

  for (VIMGIndex slice = first; slice < last; slice++) {
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane += WIDTH) {
      const size_t row = VIMGEntry(slice, lane);
      const Vector x   = Load(p.x + row);
      Vector       r   = Defect(&A, p.b, p.x, slice, lane);

      if (p.excess != 0.0)
        r = VIMGFlagsOfSlice(p.exact, row - lane) ? Select(Flagged(p.exact + row), r, r * (1.0 + p.excess))
                                                  : r * (1.0 + p.excess);

      const Vector target = Target(x, r, Load(p.pivot + row), p.box, row);

      *(Vector *)(p.out + row) = p.weight == 1.0 ? target : x + p.weight * (target - x);
    }
  }
}

INSTRUCTIONS static void NAME(Residual)(const VIMGSliced *matrix, const PetscScalar b[], const PetscScalar x[],
                                        VIMGIndex first, VIMGIndex last, PetscScalar r[])
{
  const VIMGSliced A = *matrix;

  for (VIMGIndex slice = first; slice < last; slice++) {
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane += WIDTH)
      *(Vector *)(r + VIMGEntry(slice - first, lane)) = Defect(&A, b, x, slice, lane);
  }
}

INLINE Vector Correction(const VIMGCorrection *c, VIMGIndex slice, VIMGIndex lane)
{
  const size_t row = VIMGEntry(slice, lane);
  Vector       sum = {0};

  if (c->given) sum = Load(c->given + row);
  else {
    VIMGForBandsOfRow(c->P, row, band) sum +=
        __builtin_convertvector(*(const Weights *)(band->weight + lane), Vector) * Gather(c->w, band->column + lane);
  }
  sum *= c->t;
  return VIMGFlagsOfSlice(c->mask, row - lane) ? Select(Flagged(c->mask + row), (Vector){0}, sum) : sum;
}

INSTRUCTIONS static void NAME(Advance)(VIMGIndex slices, VIMGBox box, const VIMGCorrection *correction, PetscScalar x[])
{
  const VIMGCorrection c = *correction;

  for (VIMGIndex slice = 0; slice < slices; slice++) {
    if (VIMGFlagsOfSlice(c.mask, VIMGEntry(slice, 0)) == VIMG_ALL_FLAGGED) continue;
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane += WIDTH) {
      const size_t row  = VIMGEntry(slice, lane);
      const Vector from = Load(x + row), step = Correction(&c, slice, lane);

      if (!box.lower && !box.upper) {
        *(Vector *)(x + row) = from + step;
        continue;
      }

      const Vector lower = Side(box.lower, row, PETSC_NINFINITY), upper = Side(box.upper, row, PETSC_INFINITY);
      *(Vector *)(x + row) =
          Select(step <= lower - from, lower, Select(step >= upper - from, upper, Clamp(from + step, lower, upper)));
    }
  }
}

INSTRUCTIONS static VIMGProjection NAME(Project)(VIMGIndex slices, VIMGBox box, const VIMGCorrection *correction,
                                                 const PetscScalar x[], const PetscScalar r[], PetscScalar result[])
{
  const VIMGCorrection c    = *correction;
  const Vector         zero = {0}, one = zero + 1;
  Vector               slope = zero, cut = zero, blocked = zero;

  for (VIMGIndex slice = 0; slice < slices; slice++) {
    const PetscBool masked = (PetscBool)(VIMGFlagsOfSlice(c.mask, VIMGEntry(slice, 0)) == VIMG_ALL_FLAGGED);

    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane += WIDTH) {
      const size_t row  = VIMGEntry(slice, lane);
      Vector       step = zero;

      if (!masked) {
        const Vector from = Load(x + row), whole = Correction(&c, slice, lane);
        const Vector lower = Side(box.lower, row, PETSC_NINFINITY) - from,
                     upper = Side(box.upper, row, PETSC_INFINITY) - from;

        step    = Clamp(whole, lower, upper);
        cut     = Select(step != whole, one, cut);
        blocked = Select(Clamp(2.0 * whole, lower, upper) != 2.0 * whole, one, blocked);
        slope += Select(step != zero, Load(r + row) * step, zero);
      }
      *(Vector *)(result + row) = step;
    }
  }
  return (VIMGProjection){Total(slope), Total(cut), Total(blocked)};
}

INSTRUCTIONS static void NAME(Measure)(VIMGIndex first, VIMGIndex last, VIMGBox box, const PetscScalar x[],
                                       const PetscScalar r[], const PetscScalar diagonal[], PetscReal sums[2])
{
  const Vector zero    = {0};
  Vector       natural = zero, whole = zero;

  for (size_t row = (size_t)first; row < (size_t)last; row += WIDTH) {
    const Vector at = Load(x + row), a = Load(diagonal + row), residual = Load(r + row - first);
    const Vector lower = Side(box.lower, row, PETSC_NINFINITY), upper = Side(box.upper, row, PETSC_INFINITY);
    const Vector pull = Select(residual > zero, Select(at >= upper, zero, residual),
                               Select(residual < zero, Select(at <= lower, zero, residual), residual));
    const Vector cut  = Select(a > zero, Clamp(pull, a * (lower - at), a * (upper - at)), pull);

    natural += cut * cut;
    whole += pull * pull;
  }
  sums[0] += Total(natural);
  sums[1] += Total(whole);
}

INSTRUCTIONS static void NAME(Truncate)(VIMGIndex first, VIMGIndex last, VIMGBox box, const PetscScalar x[],
                                        const PetscScalar r[], const VIMGFlag isolated[], VIMGFlag mask[],
                                        PetscReal sums[2])
{
  const Vector zero    = {0};
  Vector       squares = zero;
  Flags        moved   = {0};

  for (size_t row = (size_t)first; row < (size_t)last; row += WIDTH) {
    const Vector at = Load(x + row), pull = Load(r + row - first);
    const Test   active = Flagged(isolated + row) | ((at <= Side(box.lower, row, PETSC_NINFINITY)) & (pull <= zero)) |
                        ((at >= Side(box.upper, row, PETSC_INFINITY)) & (pull >= zero));
    const Flags flags = __builtin_convertvector(active, Flags) & 1;

    moved |= flags ^ *(Flags *)(mask + row);
    *(Flags *)(mask + row) = flags;
    squares += Select(active, zero, pull * pull);
  }
  for (int lane = 0; lane < WIDTH; lane++) {
    sums[0] += squares[lane];
    sums[1] += moved[lane];
  }
}

#undef INLINE
#undef Flags
#undef Side
#undef Clamp
#undef Weights
#undef Flagged
#undef Total
#undef Correction
#undef Vector
#undef Test
#undef Load
#undef Gather
#undef Select
#undef Defect
#undef Target
#undef NAME
#undef WIDTH
#undef INSTRUCTIONS
