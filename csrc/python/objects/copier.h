/* Copies an object as pickling and unpickling would, without the bytes in between. */
#ifndef PYDEVS_COPIER_H
#define PYDEVS_COPIER_H

#include "python/atoms.h"
#include "python/core.h"

/* How instances of a class are copied. pydevs.objects.message_shapes decides, and has the same numbers. */
typedef enum Shape {
    SHAPE_OPAQUE, /* only pickle knows */
    SHAPE_IMMUTABLE,
    SHAPE_INSTANCE,  /* a __dict__, slots or both, and no say in its pickling */
    SHAPE_CONTAINER, /* a named tuple; in saving states, any tuple, list, dict or set */
    SHAPE_DEQUE,
} Shape;

typedef struct ClassShape {
    unsigned version; /* of the class; 0 in an empty entry */
    uint8_t shape;
    bool has_dict;
    PyObject *slots; /* owned tuple of member descriptors; in saving states, none or a reader and a writer */
} ClassShape;

enum { CACHED_SHAPES = 64 };

/* All zero is a new copier. Its objects are owned, and may be NULL. */
typedef struct Copier {
    ClassShape shapes[CACHED_SHAPES];
    PyObject *verdicts;               /* dict behind `shapes` that outlasts changes to a class's attributes */
    PyObject *shape_of, *copy_opaque; /* NULL for those of pydevs.objects.message_shapes */
    PyObject *kept; /* owned Numbering, or NULL: these are one for a whole rank, so never copied or saved */
    /* Owned: messages that nobody holds any more, to be used again as copies. They have one class. */
    VECTOR(PyObject *) spares;
    unsigned spare_version;
    char met_model;   /* a message has named a model of a simulation */
    bool is_faithful; /* unlike pickle, it keeps the layout of sets */
} Copier;

void copier_clear(Copier *copier);
int copier_traverse(const Copier *copier, visitproc visit, void *arg);

/* `shape->slots` is borrowed from the cache; hold it while anything else is looked up. */
int copier_shape(Copier *copier, PyTypeObject *type, ClassShape *shape);

static inline bool has_weak_references(PyObject *object)
{
    Py_ssize_t offset = Py_TYPE(object)->tp_weaklistoffset;
    return offset && *(PyObject **)((char *)object + offset);
}

PyObject *copier_copy_compound(Copier *copier, PyObject *object);
int copier_copy_compound_items(Copier *copier, PyObject *list);
/* For what cannot be pickled as a whole: the new object shares with the original what cannot be copied. */
PyObject *copier_copy_partly(Copier *copier, PyObject *object);

/* Takes over a message that its sender is done with. */
void copier_recycle(Copier *copier, PyObject *message);

/* Whether it is a model or a port of a simulation. A message names those, and does not hold them. */
bool is_simulated(PyObject *object);

/* Returns a new reference. */
static inline PyObject *copier_copy(Copier *copier, PyObject *object)
{
    return is_atom(object) ? Py_NewRef(object) : copier_copy_compound(copier, object);
}

/* Replaces the items of a private list by copies, made together so that what they share stays shared. */
static inline int copier_copy_items(Copier *copier, PyObject *list)
{
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(list); i++)
        if (!is_atom(PyList_GET_ITEM(list, i)))
            return copier_copy_compound_items(copier, list);
    return 0;
}

#endif
