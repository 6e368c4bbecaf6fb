/* Classic DEVS ties.
 *
 * The nodes mirror the model's hierarchy. Each keeps a heap of its children that have a tied atomic below
 * them, ordered by name and then by creation, so that joining, leaving and the default choice each cost
 * the depth plus a logarithm.
 */
#ifndef PYDEVS_TIES_H
#define PYDEVS_TIES_H

#include "kernel/behaviour.h"

typedef struct TieNode TieNode;

struct TieNode {
    uint64_t prefix[2]; /* the name's first bytes, big-endian, which decide most comparisons */
    int64_t order;
    TieNode *parent;
    VECTOR(TieNode *) tied_children;
    size_t children, tied_atomics, heap_position;
    Atomic *atomic; /* NULL for a coupled model */
    void *model;    /* the host's */
    bool selects;   /* the model has a select of its own */
    size_t name_size;
    char name[];
};

/* Returns one of `children`, which are sorted, or NULL on failure. */
typedef TieNode *(*TieSelect)(Kernel *kernel, TieNode *node, TieNode *const *children, size_t count);

/* `name` is UTF-8, whose byte order is that of its code points. NULL without memory. */
TieNode *tie_node_new(TieNode *parent, const char *name, size_t name_size, int64_t order);
void tie_node_free(TieNode *node);

/* Returns -1 without memory. */
int ties_join(TieNode *leaf);
void ties_leave(TieNode *leaf);
/* The tied leaf that fires; with no `select`, the default one. NULL if `select` failed. */
TieNode *ties_choose(TieNode *root, TieSelect select, Kernel *kernel);

#endif
