/* One explicit stage on a grid, with no matrix:
 *     out = clip(size · max_q (f_q − A_q y) + Σ share · vector)
 *
 * Nodes are taken in chunks. A chunk's differences of y are made once, in slots, and each control
 * is a short sum of weight · slot. Chunks whose rows are alike share one table of weights.
 * tables.py makes the arrays.
 */
#include "vectors.h"

typedef struct {
    int64_t chunks, width, controls, inner, first, fields, length, axes, term_size;
    const int64_t *starts, *tables, *sources_at; /* one a chunk; a source at −1 is none */
    const int64_t *slot_ranges, *slots, *uniform; /* by table */
    const int64_t *offsets;                       /* by slot */
    const int64_t *term_ranges;                   /* by table and control */
    const int32_t *term_slots;
    /* If `axes`, there is one table, whose terms have a weight for each place on their slot's axis. */
    const int64_t *slot_axes, *places;
    const double *weights, *shared_source, *own_sources, *field_values;
    double *scratch;
} Tables;

typedef struct {
    double size, shares[4];
    const double *vectors[4]; /* the first is y */
    const double *lower, *upper;
    double *out, *choices;
    int64_t follows; /* the choices are given, not made */
} Stage;

enum { VARIED, UNIFORM, BY_AXIS };

#define LANES 2
#define TARGET
#define NAMED(name) name##_2
#include "stage_lanes.h"

#define LANES 4
#define TARGET FOR_4_DOUBLES
#define NAMED(name) name##_4
#include "stage_lanes.h"

#define LANES 8
#define TARGET FOR_8_DOUBLES
#define NAMED(name) name##_8
#include "stage_lanes.h"

void stage(const Tables *t, const Stage *s) {
    const int64_t doubles = vector_width();
    (doubles == 8 ? stage_8 : doubles == 4 ? stage_4 : stage_2)(t, s);
}
