/* What the library was built from, and what the processor offers it. */
#include "vectors.h"

int64_t source_digest(void) { return SOURCE_DIGEST; }

/* Tests lower this, to run the code for narrower vectors. */
int64_t widest_allowed = 8;

int64_t vector_width(void) {
    int64_t width = 2;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        width = __builtin_cpu_supports("avx512f") ? 8 : 4;
#endif
    return width < widest_allowed ? width : widest_allowed;
}
