/* One step of direct control in 1D: u = start + size · max_q (f_q − A_q u), and u ≥ payoff.
 *
 * It follows _steppers/howard.py for a lone maximiser. Row i of control q has the entries
 * table[(3i + k)·controls + q] for k = −1, 0, 1, and the source sources[i·controls + q].
 */
#include <math.h>
#include <stdint.h>

typedef struct {
    int64_t count, controls, limit;
    double slack, rounding;
    const double *table, *sources, *stiffness;
    int64_t *choices, *best;
    uint8_t *stopped;
    double *ahead;
} Rows;

/* Notes the best control at node i, and gives its gain and that of the current one. */
static inline double compare(const Rows *r, const double *u, int64_t i, double *current) {
    const int64_t controls = r->controls;
    const int has_lower = i > 0, has_upper = i + 1 < r->count;
    const double *own = r->table + 3 * i * controls, *source = r->sources + i * controls;
    const double *lower = own - has_lower * controls, *upper = own + has_upper * controls;
    const double before = has_lower ? u[i - 1] : 0, here = u[i], after = has_upper ? u[i + 1] : 0;
    double most = -INFINITY;
    int64_t best = 0, q = r->choices[i];
    *current = source[q] - (lower[q] * before + own[q] * here + upper[q] * after);
    for (q = 0; q < controls; q++) {
        double gain = source[q] - (lower[q] * before + own[q] * here + upper[q] * after);
        if (gain > most) most = gain, best = q;
    }
    r->best[i] = best;
    return most;
}

/* Thomas's algorithm under the current policy. Gives the largest |u|. */
static double solve(const Rows *r, double size, const double *start, const double *payoff, double *u) {
    const int64_t n = r->count, controls = r->controls;
    double ahead = 0, last = 0, scale = 0;
    for (int64_t i = 0; i < n; i++) {
        if (payoff && r->stopped[i]) {
            ahead = 0, last = payoff[i];
        } else {
            const double *own = r->table + 3 * i * controls + r->choices[i];
            double lower = i > 0 ? size * own[-controls] : 0;
            double upper = i + 1 < n ? size * own[controls] : 0;
            double pivot = 1 + size * own[0] - lower * ahead;
            ahead = upper / pivot;
            last = (start[i] + size * r->sources[i * controls + r->choices[i]] - lower * last) / pivot;
        }
        r->ahead[i] = ahead, u[i] = last;
    }
    for (int64_t i = n - 1; i >= 0; i--) {
        u[i] = last = u[i] - r->ahead[i] * last;
        if (!(fabs(last) <= scale)) scale = fabs(last);
    }
    return scale;
}

/* u holds the guess, and then the answer. Gives the number of solves, or 0 if they ran out. */
int64_t iterate(const Rows *r, double size, const double *start, const double *payoff, double *u) {
    double current;
    for (int64_t i = 0; i < r->count && r->controls > 1; i++) {
        compare(r, u, i, &current);
        r->choices[i] = r->best[i];
    }
    for (int64_t solves = 1; solves <= r->limit; solves++) {
        const double scale = solve(r, size, start, payoff, u);
        if (!(scale < INFINITY)) return solves;
        int moved = 0;
        for (int64_t i = 0; i < r->count; i++) {
            double noise = r->rounding * (1 + size * r->stiffness[i]) * fabs(u[i]) +
                           (r->slack ? r->slack : r->rounding * scale);
            double most = compare(r, u, i, &current);
            int stopped = payoff && r->stopped[i];
            if (size * (most - current) > noise) r->choices[i] = r->best[i], moved |= !stopped;
            if (stopped ? start[i] + size * most - payoff[i] > noise
                        : payoff && payoff[i] - u[i] > r->rounding * fabs(payoff[i]) + 1e-2 * noise)
                r->stopped[i] = !stopped, moved = 1;
        }
        if (!moved) return solves;
    }
    return 0;
}
