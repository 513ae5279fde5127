/* The body of stage.c, for vectors of LANES doubles. */
#define Lanes NAMED(Lanes)
#define Mask NAMED(Mask)
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * LANES), aligned(8)));

#define AT(pointer) ((Lanes *)(pointer))[v]
#define EACH _Pragma("GCC unroll 8") for (int v = 0; v < width / LANES; v++)
#define WHERE(test, a, b) ((Lanes)(((Mask)(test) & (Mask)(a)) | (~(Mask)(test) & (Mask)(b))))

TARGET INLINE void NAMED(chunk)(const Tables *t, const Stage *s, int64_t chunk, const int width,
                                const int kind, const int plain) {
    const int64_t i = t->starts[chunk], table = t->tables[chunk], controls = t->controls;
    const double *y = s->vectors[0] + i;
    double *restrict scratch = t->scratch;
    int64_t shifts[kind == BY_AXIS ? 1 + t->fields + 2 * t->axes : 1];
    const Lanes zero = {0};
    Lanes best[16 / LANES], choice[16 / LANES], reply[16 / LANES], replied[16 / LANES];

    /* Slot 0 takes the discount, the next ones a field each, and the rest a neighbour each. */
    for (int64_t k = t->slot_ranges[table]; k < t->slot_ranges[table + 1]; k++) {
        const int64_t slot = t->slots[k];
        double *into = scratch + slot * width;
        if (kind == BY_AXIS) shifts[slot] = t->places[chunk * t->axes + t->slot_axes[slot]] * width;
        if (slot > t->fields) {
            const double *neighbour = y + t->offsets[slot];
            EACH AT(into) = AT(neighbour) - AT(y);
        } else if (slot) {
            EACH AT(into) = AT(t->field_values + (slot - 1) * t->length + i);
        } else {
            EACH AT(into) = -AT(y);
        }
    }

    const int64_t *ranges = t->term_ranges + table * controls;
    const double *sources = t->sources_at[chunk] < 0 ? 0 : t->own_sources + t->sources_at[chunk];
    const double *weights = t->weights + ranges[0] * width;
    const int32_t *term = t->term_slots + ranges[0];
    EACH best[v] = zero - __builtin_inf(), choice[v] = reply[v] = replied[v] = zero;
    for (int64_t q = 0, turn = 0; q < controls; q++) {
        Lanes gain[16 / LANES];
        if (sources) {
            EACH gain[v] = AT(sources + q * width);
        } else {
            EACH gain[v] = zero;
        }
        for (const int32_t *end = t->term_slots + ranges[q + 1]; term < end; term++) {
            const double *difference = scratch + (int64_t)*term * width;
            const double *own = kind == BY_AXIS ? weights + shifts[*term] : weights;
            EACH gain[v] += kind == UNIFORM ? own[0] * AT(difference) : AT(own) * AT(difference);
            weights += kind == BY_AXIS ? t->term_size : width;
        }
        const Lanes number = zero + (double)(t->first + q);
        if (plain) {
            EACH best[v] = WHERE(best[v] > gain[v], best[v], gain[v]);
        } else if (s->follows) {
            EACH best[v] = WHERE(AT(s->choices + i) == number, gain[v], best[v]);
        } else {
            if (!turn) EACH reply[v] = gain[v], replied[v] = number;
            EACH replied[v] = WHERE(gain[v] < reply[v], number, replied[v]);
            EACH reply[v] = WHERE(gain[v] < reply[v], gain[v], reply[v]);
            if (++turn < t->inner) continue;
            turn = 0;
            EACH choice[v] = WHERE(best[v] >= reply[v], choice[v], replied[v]);
            EACH best[v] = WHERE(best[v] >= reply[v], best[v], reply[v]);
        }
    }
    if (!plain && s->choices && !s->follows) EACH AT(s->choices + i) = choice[v];

    EACH best[v] = s->size * (best[v] + AT(t->shared_source + i));
    for (int k = 0; k < 4; k++)
        if (s->shares[k]) EACH best[v] += s->shares[k] * AT(s->vectors[k] + i);
    if (s->lower) EACH best[v] = WHERE(best[v] < AT(s->lower + i), AT(s->lower + i), best[v]);
    if (s->upper) EACH best[v] = WHERE(best[v] > AT(s->upper + i), AT(s->upper + i), best[v]);
    EACH AT(s->out + i) = best[v];
}

TARGET INLINE void NAMED(chunks)(const Tables *t, const Stage *s, const int width, const int plain) {
    for (int64_t chunk = 0; chunk < t->chunks; chunk++) {
        if (t->axes) NAMED(chunk)(t, s, chunk, width, BY_AXIS, plain);
        else if (t->uniform[t->tables[chunk]]) NAMED(chunk)(t, s, chunk, width, UNIFORM, plain);
        else NAMED(chunk)(t, s, chunk, width, VARIED, plain);
    }
}

TARGET static void NAMED(stage)(const Tables *tables, const Stage *given) {
    const Tables t = *tables; /* copies, which no store can change */
    const Stage s = *given;
    const int plain = t.inner == 1 && !s.choices;
    if (t.width == 16 && plain) NAMED(chunks)(&t, &s, 16, 1);
    else if (t.width == 16) NAMED(chunks)(&t, &s, 16, 0);
    else if (plain) NAMED(chunks)(&t, &s, 8, 1);
    else NAMED(chunks)(&t, &s, 8, 0);
}

#undef Lanes
#undef Mask
#undef LANES
#undef TARGET
#undef NAMED
