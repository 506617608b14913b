#include "kernels/sliced.h"

/* A pipeline reads each array in bursts that are too short for the processor to see coming. */
#define AHEAD 48
static inline void Prefetch(const PetscScalar *now, size_t pace)
{
  __builtin_prefetch((const void *)((uintptr_t)now + pace * AHEAD * VIMG_LANES * sizeof(*now)), 0, 2);
}

#define NAME(name) name##_Portable
#define WIDTH      2
#define INSTRUCTIONS
#include "kernels/lanes.h"

#if defined(__x86_64__)
  #define NAME(name)   name##_AVX2
  #define WIDTH        4
  #define INSTRUCTIONS __attribute__((target("avx2,fma")))
  #include "kernels/lanes.h"

  #define NAME(name)   name##_AVX512
  #define WIDTH        8
  #define INSTRUCTIONS __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl")))
  #include "kernels/lanes.h"
#endif

#define KERNELS(name, set)                                                                                             \
  {                                                                                                                    \
    name, Relax_##set, Residual_##set, Advance_##set, Project_##set, Measure_##set, Truncate_##set                     \
  }

const VIMGKernels *VIMGGetKernels(int choice)
{
  static const VIMGKernels portable = KERNELS("portable", Portable);

#if defined(__x86_64__)
  static const VIMGKernels avx2   = KERNELS("AVX2", AVX2);
  static const VIMGKernels avx512 = KERNELS("AVX-512", AVX512);

  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
      !choice--)
    return &avx512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && !choice--) return &avx2;
#endif
  return choice ? NULL : &portable;
}
