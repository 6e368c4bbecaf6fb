/* A cell's value is a double: a number, a NaN for "undefined", or a NaN that names a tuple. */
#ifndef PYDEVS_CELLS_VALUE_H
#define PYDEVS_CELLS_VALUE_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "kernel/vector.h"

#define UNDEFINED ((double)NAN)

/* The top 16 bits of a tuple's handle. No arithmetic makes a NaN like it. */
enum { TUPLE_TAG = 0x7FFC, TUPLE_TAG_SHIFT = 48 };

typedef struct Tuple {
    uint32_t length;
    bool reachable; /* false outside a collection */
    double items[];
} Tuple;

/* Tuples never change or move. All zero is the empty store. */
typedef struct TupleStore {
    VECTOR(Tuple *) slots; /* owned; NULL where free */
    IndexVector free_slots;
    size_t made; /* since the last collection */
} TupleStore;

static inline uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double from_bits(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline bool is_tuple(double value)
{
    return bits_of(value) >> TUPLE_TAG_SHIFT == TUPLE_TAG;
}

static inline double tuple_handle(uint32_t number)
{
    return from_bits((uint64_t)TUPLE_TAG << TUPLE_TAG_SHIFT | number);
}

/* NULL if the value is no tuple. */
static inline Tuple *tuple_of(const TupleStore *store, double value)
{
    uint32_t slot = (uint32_t)bits_of(value);
    return is_tuple(value) && slot < store->slots.count ? store->slots.items[slot] : NULL;
}

/* Without branches, so that loops over it are vectorised. */
static inline bool numbers_equal(double a, double b, double tolerance)
{
    return ((b - tolerance <= a) & (a <= b + tolerance)) | ((a != a) & (b != b));
}

static inline double finite_result(double x)
{
    return fabs(x) > DBL_MAX ? DBL_MAX : x;
}

/* The caller fills the items. NULL without memory. */
Tuple *tuple_new(TupleStore *store, size_t length, double *handle);
/* With a quantum other than 0, compares the values' quantised levels. */
bool values_equal(const TupleStore *store, double a, double b, double tolerance, double quantum);
void tuples_mark(TupleStore *store, double value);
/* Frees the tuples that were not marked. */
void tuples_sweep(TupleStore *store);
void tuples_free(TupleStore *store);

#endif
