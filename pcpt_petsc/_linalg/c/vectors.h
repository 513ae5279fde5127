/* One build serves every processor: a kernel is compiled for each width of vector, and the widest
 * that the processor has is chosen at run time. */
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

/* The doubles in a vector register. */
int64_t vector_width(void);

#if defined(__x86_64__)
#define FOR_4_DOUBLES __attribute__((target("avx2,fma")))
#define FOR_8_DOUBLES __attribute__((target("avx512f,avx2,fma")))
#else
#define FOR_4_DOUBLES
#define FOR_8_DOUBLES
#endif

/* Defines `name`, which runs the INLINE function `name##_body` as compiled for this processor. */
#define FOR_EVERY_WIDTH(name, parameters, arguments)                         \
    FOR_8_DOUBLES static void name##_8 parameters { name##_body arguments; } \
    FOR_4_DOUBLES static void name##_4 parameters { name##_body arguments; } \
    void name parameters {                                                   \
        const int64_t doubles = vector_width();                              \
        if (doubles == 8) name##_8 arguments;                                \
        else if (doubles == 4) name##_4 arguments;                           \
        else name##_body arguments;                                          \
    }
