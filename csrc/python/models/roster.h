/* A list attribute of a model or port, such as `outline` or `component_set`.
 *
 * Most hold one item and are never read, so the list is made only when needed. Removal leaves a hole and
 * finds the item by a hint that it carries, so that its cost does not grow with the model.
 */
#ifndef PYDEVS_ROSTER_H
#define PYDEVS_ROSTER_H

#include "python/core.h"

typedef struct Roster {
    PyObject *items;  /* owned: NULL, the only item, or a list */
    Py_ssize_t holes; /* Nones in the list, which nobody else then refers to */
} Roster;

/* Which of its two hints an item uses for a roster. */
typedef enum Hint {
    HINT_CHILD = 0,
    HINT_MEMBER = 1,
    HINT_OUTLINE = 0,
    HINT_INLINE = 1,
    HINT_NONE = 2,
} Hint;

/* The start of both models and ports. */
typedef struct Listed {
    PyObject ob_base;
    uint32_t hints[2];
} Listed;

/* Holes count. Users can put anything in a list, so check the items' types. */
static inline Py_ssize_t roster_size(const Roster *roster)
{
    if (!roster->items)
        return 0;
    return PyList_CheckExact(roster->items) ? PyList_GET_SIZE(roster->items) : 1;
}

/* Borrowed. */
static inline PyObject *roster_item(const Roster *roster, Py_ssize_t index)
{
    return PyList_CheckExact(roster->items) ? PyList_GET_ITEM(roster->items, index) : roster->items;
}

/* For an empty one that is about to get that many items. */
int roster_reserve(Roster *roster, Py_ssize_t count);
int roster_append(Roster *roster, Listed *item, Hint hint);
/* Returns 1 if the item was there. The caller holds a reference to it. */
int roster_remove(Roster *roster, Listed *item, Hint hint);
Py_ssize_t roster_count(const Roster *roster, const Listed *item);
void roster_clear(Roster *roster);
/* The live list, as a new reference. */
PyObject *roster_list(Roster *roster);
/* A new tuple of the items. It closes the holes, so positions may change. */
PyObject *roster_tuple(Roster *roster);
int roster_assign(Roster *roster, PyObject *iterable);

/* Accessors for a PyGetSetDef whose closure is the roster's offset. */
PyObject *roster_get(PyObject *self, void *offset);
int roster_set(PyObject *self, PyObject *value, void *offset);

#define ROSTER_ATTRIBUTE(name, type, field)                                                                  \
    {name, roster_get, roster_set, NULL, (void *)offsetof(type, field)}

#endif
