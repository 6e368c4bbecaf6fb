#include "cells/value.h"

Tuple *tuple_new(TupleStore *store, size_t length, double *handle)
{
    size_t slots = store->slots.count + 1;
    /* The room in free_slots lets a sweep work without memory. */
    if (length > UINT32_MAX || slots > UINT32_MAX || VECTOR_RESERVE(store->slots, slots) < 0 ||
        VECTOR_RESERVE(store->free_slots, slots) < 0)
        return NULL;
    Tuple *tuple = malloc(sizeof *tuple + length * sizeof(double));
    if (!tuple)
        return NULL;
    tuple->length = (uint32_t)length;
    tuple->reachable = false;
    size_t slot =
        store->free_slots.count ? store->free_slots.items[--store->free_slots.count] : store->slots.count++;
    store->slots.items[slot] = tuple;
    store->made++;
    *handle = tuple_handle((uint32_t)slot);
    return tuple;
}

static bool levels_equal(double a, double b, double tolerance, double quantum)
{
    if (quantum != 0) {
        a = quantum * trunc(a / quantum + DBL_EPSILON);
        b = quantum * trunc(b / quantum + DBL_EPSILON);
    }
    return numbers_equal(a, b, tolerance);
}

bool values_equal(const TupleStore *store, double a, double b, double tolerance, double quantum)
{
    const Tuple *left = tuple_of(store, a), *right = tuple_of(store, b);
    if (!left || !right)
        return !left && !right && levels_equal(a, b, tolerance, quantum);
    bool equal = left->length == right->length;
    for (uint32_t i = 0; equal && i < left->length; i++)
        equal = levels_equal(left->items[i], right->items[i], tolerance, quantum);
    return equal;
}

void tuples_mark(TupleStore *store, double value)
{
    Tuple *tuple = tuple_of(store, value);
    if (tuple)
        tuple->reachable = true;
}

void tuples_sweep(TupleStore *store)
{
    store->made = store->free_slots.count = 0;
    for (size_t slot = 0; slot < store->slots.count; slot++) {
        Tuple *tuple = store->slots.items[slot];
        if (tuple && tuple->reachable) {
            tuple->reachable = false;
            continue;
        }
        free(tuple);
        store->slots.items[slot] = NULL;
        store->free_slots.items[store->free_slots.count++] = (uint32_t)slot;
    }
}

void tuples_free(TupleStore *store)
{
    for (size_t slot = 0; slot < store->slots.count; slot++)
        free(store->slots.items[slot]);
    VECTOR_FREE(store->slots);
    VECTOR_FREE(store->free_slots);
}
