/* Thomas's algorithm on all the grid lines of one direction at once.
 *
 * Row k belongs to node i = nodes[k] (or k, if nodes is NULL), in rising order, and reads
 *     diagonal·u[i] − behind·u[i − stride] − ahead·u[i + stride] = rhs[i].
 * A neighbour without a row keeps its value. u has `stride` more entries before and after.
 */
#include <stdint.h>

/* Overwrites the three bands with the factors. `pivots` holds a node's factor `ahead`, or 0. */
void factorise(int64_t count, const int32_t *nodes, int64_t stride, double *behind,
               double *diagonal, double *ahead, double *pivots) {
    for (int64_t k = 0; k < count; k++) {
        int64_t i = nodes ? nodes[k] : k;
        diagonal[k] = 1 / (diagonal[k] - behind[k] * pivots[i - stride]);
        behind[k] *= diagonal[k];
        pivots[i] = ahead[k] *= diagonal[k];
    }
}

/* With stride 1 each entry waits for the last, so this many lines are swept side by side. */
enum { ABREAST = 4 };

void forward(int64_t count, const int32_t *nodes, int64_t stride, int64_t line,
             const double *restrict behind, const double *restrict scale, double *u) {
    int64_t k = 0;
    if (nodes) {
        for (; k < count; k++) u[nodes[k]] = scale[k] * u[nodes[k]] + behind[k] * u[nodes[k] - stride];
        return;
    }
    for (; line && k + ABREAST * line <= count; k += ABREAST * line) {
        double last[ABREAST] = {0};
        for (int64_t i = k; i < k + line; i++)
            for (int64_t m = 0, j = i; m < ABREAST; m++, j += line)
                u[j] = last[m] = scale[j] * u[j] + behind[j] * last[m];
    }
    for (; k < count; k++) u[k] = scale[k] * u[k] + behind[k] * u[k - stride];
}

void backward(int64_t count, const int32_t *nodes, int64_t stride, int64_t line,
              const double *restrict ahead, double *u) {
    int64_t k = count - 1;
    if (nodes) {
        for (; k >= 0; k--) u[nodes[k]] += ahead[k] * u[nodes[k] + stride];
        return;
    }
    for (; line && k + 1 >= ABREAST * line; k -= ABREAST * line) {
        double last[ABREAST] = {0};
        for (int64_t i = k; i > k - line; i--)
            for (int64_t m = 0, j = i; m < ABREAST; m++, j -= line)
                u[j] = last[m] = u[j] + ahead[j] * last[m];
    }
    for (; k >= 0; k--) u[k] += ahead[k] * u[k + stride];
}
