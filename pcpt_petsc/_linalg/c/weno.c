/* The limited curvatures of _stencils/grids/weno.py, along one axis of an array whose shape is
 * (outer, length, inner). `table` has 14 rows of `length`, then one by which
 * the results are scaled; and all arrays have room around them. */
#include "vectors.h"

INLINE double square(double x) { return x * x; }

/* a, b, c and d are curvatures, from two nodes toward the drift to one against it. */
INLINE double blend(double a, double b, double c, double d, const double *row, int64_t length) {
    const double first = 13 * square(a - b) + 3 * square(a - 3 * b);
    const double second = 13 * square(b - c) + 3 * square(b + c);
    const double third = 13 * square(c - d) + 3 * square(3 * c - d);
    const double least = 1e-12 * (first + second + third) + 1e-90;
    const double p = first + least, q = second + least, r = third + least;
    const double spread = __builtin_fabs(first - third);
    const double far = row[0] * (p + spread) * q * r;
    const double middle = row[length] * (q + spread) * p * r;
    const double near = row[2 * length] * (r + spread) * p * q;
    return (far * (b + row[3 * length] * (a - b)) + middle * (c + row[4 * length] * (b - c)) +
            near * (c + row[5 * length] * (d - c))) / (far + middle + near + 1e-300);
}

INLINE void differences(int64_t count, int64_t stride, int64_t length, const int moves,
                        const double *restrict table, const double *restrict u,
                        double *restrict c) {
    for (int64_t i = 0; i < count; i++)
        c[i] = table[moves * i] * (u[i + stride] - u[i]) +
               table[length + moves * i] * (u[i - stride] - u[i]);
}

INLINE void blends(int64_t count, int64_t stride, int64_t length, const int moves,
                   const double *restrict table, const double *restrict scale,
                   const double *restrict c, double *restrict out) {
    for (int64_t i = 0; i < count; i++)
        out[i] = -scale[moves * i] *
                 blend(c[i + 2 * stride], c[i + stride], c[i], c[i - stride], table + moves * i, length);
}

INLINE void weno_body(int64_t outer, int64_t length, int64_t inner, const double *table,
                      const double *u, double *c, double *down, double *up) {
    const double *below = table + 2 * length, *above = table + 8 * length;
    const double *scale = table + 14 * length;
    for (int64_t o = 0, i = 0; o < outer; o++, i += length * inner) {
        if (inner == 1) differences(length, 1, length, 1, table, u + i, c + i);
        else for (int64_t j = 0, k = i; j < length; j++, k += inner)
            differences(inner, inner, length, 0, table + j, u + k, c + k);
        if (inner == 1) {
            blends(length, -1, length, 1, below, scale, c + i, down + i);
            blends(length, 1, length, 1, above, scale, c + i, up + i);
        } else for (int64_t j = 0, k = i; j < length; j++, k += inner) {
            blends(inner, -inner, length, 0, below + j, scale + j, c + k, down + k);
            blends(inner, inner, length, 0, above + j, scale + j, c + k, up + k);
        }
    }
}

FOR_EVERY_WIDTH(weno,
                (int64_t outer, int64_t length, int64_t inner, const double *table, const double *u,
                 double *c, double *down, double *up),
                (outer, length, inner, table, u, c, down, up))
