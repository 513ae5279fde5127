/* What diffusion and drift along one axis gain at some nodes, under several controls each. It adds
 * to `out`, of shape (times, count), and follows `along_axes` in trials.py. A coefficient has an
 * entry for each of out's, or one in all. */
#include "vectors.h"

INLINE void add_gains(int64_t times, int64_t count, const double *restrict table,
                      const double *restrict variances, const int variance_moves,
                      const double *restrict drifts, const int drift_moves, double *restrict out) {
    for (int64_t m = 0, k = 0; m < times; m++)
        for (int64_t i = 0; i < count; i++, k++) {
            const double *own = table + i;
            const double variance = variances[k * variance_moves], drift = drifts[k * drift_moves];
            const double enough = variance * own[6 * count];
            const double up = drift * own[4 * count] - enough, down = drift * own[5 * count] - enough;
            out[k] += drift * own[0] + variance * own[count] +
                      (up + __builtin_fabs(up)) / 2 * own[2 * count] +
                      (down + __builtin_fabs(down)) / 2 * own[3 * count];
        }
}

INLINE void trials_body(int64_t times, int64_t count, const double *table, const double *variances,
                        int64_t variance_moves, const double *drifts, int64_t drift_moves, double *out) {
    if (variance_moves && drift_moves) add_gains(times, count, table, variances, 1, drifts, 1, out);
    else if (drift_moves) add_gains(times, count, table, variances, 0, drifts, 1, out);
    else add_gains(times, count, table, variances, variance_moves, drifts, 0, out);
}

FOR_EVERY_WIDTH(trials,
                (int64_t times, int64_t count, const double *table, const double *variances,
                 int64_t variance_moves, const double *drifts, int64_t drift_moves, double *out),
                (times, count, table, variances, variance_moves, drifts, drift_moves, out))
