/* The ends of a deque, without a call. Its layout is the same in all Pythons whose bytecode is compiled. */
#ifndef PYDEVS_ATTEMPT_DEQUES_H
#define PYDEVS_ATTEMPT_DEQUES_H

#include "python/core.h"

enum { DEQUE_BLOCK = 64 };

typedef struct {
    void *left;
    PyObject *items[DEQUE_BLOCK];
} DequeBlock;

typedef struct {
    PyVarObject ob_base;
    DequeBlock *first_block, *last_block;
    Py_ssize_t first, last; /* within those */
    size_t changes;         /* which iterators watch */
    Py_ssize_t maxlen;      /* or -1 */
} Deque;

/* Borrowed; the deque is not empty. */
static inline PyObject *deque_front(PyObject *object)
{
    const Deque *deque = (Deque *)object;
    return deque->first_block->items[deque->first];
}

/* These two leave all that involves another block to the deque's methods. */

static inline bool deque_try_append(PyObject *object, PyObject *item)
{
    Deque *deque = (Deque *)object;
    if (UNLIKELY(deque->maxlen >= 0 || deque->last == DEQUE_BLOCK - 1))
        return false;
    deque->last_block->items[++deque->last] = Py_NewRef(item);
    deque->ob_base.ob_size++;
    deque->changes++;
    return true;
}

/* A new reference, or NULL. */
static inline PyObject *deque_try_popleft(PyObject *object)
{
    Deque *deque = (Deque *)object;
    if (UNLIKELY(!deque->ob_base.ob_size || deque->first == DEQUE_BLOCK - 1))
        return NULL;
    deque->ob_base.ob_size--;
    deque->changes++;
    return deque->first_block->items[deque->first++];
}

#endif
