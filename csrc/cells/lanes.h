/* Loops over the lanes of a batch, written so that the compiler vectorises them. A set of lanes is a word. */
#ifndef PYDEVS_CELLS_LANES_H
#define PYDEVS_CELLS_LANES_H

#include "cells/block.h"

/* So that each variant of a WIDE_WHERE_POSSIBLE function gets a copy with its own instructions. */
#define INLINED static ALWAYS_INLINE

#define EACH_LANE for (size_t i = 0; i < width; i++)
#define EACH_MASKED_LANE(mask)                                                                               \
    for (uint64_t rest = (mask), i = 0; rest && (i = (uint64_t)lowest_bit(rest), true); rest &= rest - 1)

#define FOUR_BITS(n) 1ULL << (n), 2ULL << (n), 4ULL << (n), 8ULL << (n)
#define SIXTEEN_BITS(n) FOUR_BITS(n), FOUR_BITS((n) + 4), FOUR_BITS((n) + 8), FOUR_BITS((n) + 12)
static const uint64_t LANE_BITS[LANES] = {SIXTEEN_BITS(0), SIXTEEN_BITS(16), SIXTEEN_BITS(32),
                                          SIXTEEN_BITS(48)};

/* Declares the set of the lanes that meet a condition. */
#define LANES_WHERE(name, condition)                                                                         \
    uint64_t name = 0;                                                                                       \
    EACH_LANE name |= LANE_BITS[i] & -(uint64_t)(condition)

/* The cells of a batch. Those of a stretch follow each other in memory, and need no gathering. */
typedef struct Cells {
    const int32_t *list;
    int32_t first;
    size_t width;
    bool is_stretch;
} Cells;

INLINED double lane_value(Cells cells, const double *plane, size_t lane)
{
    return cells.is_stretch ? (plane + cells.first)[lane] : plane[cells.list[lane]];
}

static inline bool is_between(double value, double low, double high)
{
    return (low <= value) & (value <= high);
}

INLINED void lanes_fill(size_t width, double *out, double value)
{
    EACH_LANE out[i] = value;
}

INLINED void lanes_load(Cells cells, double *restrict out, const double *restrict plane)
{
    size_t width = cells.width;
    EACH_LANE out[i] = lane_value(cells, plane, i);
}

INLINED void lanes_count(Cells cells, double *restrict out, const Layout *layout,
                         const double *restrict plane, double wanted)
{
    size_t width = cells.width;
    double low = wanted - layout->tolerance, high = wanted + layout->tolerance;
    for (size_t n = 0; n < layout->neighbours; n++) {
        const double *restrict seen = plane + layout->steps[n];
        /* A loop of its own for the first keeps GCC from fusing the rest, which it does badly. */
        if (n == 0)
            EACH_LANE out[i] = is_between(lane_value(cells, seen, i), low, high) ? 1.0 : 0.0;
        else
            EACH_LANE out[i] += is_between(lane_value(cells, seen, i), low, high) ? 1.0 : 0.0;
    }
}

INLINED void lanes_calculate(Operation operation, size_t width, double *restrict out,
                             const double *restrict a, const double *restrict b, double tolerance)
{
    switch (operation) {
    case OP_ADD:
        EACH_LANE out[i] = finite_result(a[i] + b[i]);
        return;
    case OP_SUBTRACT:
        EACH_LANE out[i] = finite_result(a[i] - b[i]);
        return;
    case OP_MULTIPLY:
        EACH_LANE out[i] = finite_result(a[i] * b[i]);
        return;
    default:
        EACH_LANE out[i] = finite_result(a[i] / (fabs(b[i]) <= tolerance ? UNDEFINED : b[i]));
    }
}

INLINED void lanes_choose(size_t width, double *restrict out, uint64_t chosen, const double *restrict a,
                          const double *restrict b)
{
    EACH_LANE
    {
        double yes = a[i], no = b[i];
        out[i] = chosen & LANE_BITS[i] ? yes : no;
    }
}

static inline Truth certain(uint64_t yes)
{
    return (Truth){yes, ~yes};
}

INLINED uint64_t lanes_near(size_t width, const double *a, double wanted, double tolerance)
{
    double low = wanted - tolerance, high = wanted + tolerance;
    LANES_WHERE(within, is_between(a[i], low, high));
    return within;
}

INLINED uint64_t lanes_equal(size_t width, const double *a, const double *b, double tolerance)
{
    LANES_WHERE(equal, numbers_equal(a[i], b[i], tolerance));
    return equal;
}

/* An ordering is undefined if just one side is. */
INLINED Truth lanes_order(Operation operation, size_t width, const double *a, const double *b,
                          double tolerance)
{
    bool is_less = operation == OP_LESS || operation == OP_AT_MOST;
    const double *low = is_less ? a : b, *high = is_less ? b : a;
    LANES_WHERE(yes, low[i] < high[i]);
    if (operation == OP_AT_MOST || operation == OP_AT_LEAST)
        yes |= lanes_equal(width, a, b, tolerance);
    LANES_WHERE(a_undefined, a[i] != a[i]);
    LANES_WHERE(b_undefined, b[i] != b[i]);
    return (Truth){yes, ~(yes | (a_undefined ^ b_undefined))};
}

static inline Truth lanes_combine(Operation operation, Truth a, Truth b)
{
    switch (operation) {
    case OP_NOT:
        return (Truth){a.no, a.yes};
    case OP_AND:
        return (Truth){a.yes & b.yes, a.no | b.no};
    case OP_OR:
        return (Truth){a.yes | b.yes, a.no & b.no};
    case OP_XOR:
        return (Truth){(a.yes & b.no) | (a.no & b.yes), (a.yes & b.yes) | (a.no & b.no)};
    default:
        return certain(~((a.yes ^ b.yes) | (a.no ^ b.no)));
    }
}

#endif
