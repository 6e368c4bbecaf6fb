/* What the saver's walk makes. Only saver.c, restorer.c and snapshot.c see it. */
#ifndef PYDEVS_SAVED_H
#define PYDEVS_SAVED_H

#include "python/models/model.h"
#include "python/objects/saver.h"

enum { MODEL_FIELDS = 5, MOST_PAIRS = 64 };

typedef enum Kind {
    KIND_MODEL,
    KIND_INSTANCE, /* its class, then names and values */
    KIND_LIST,
    KIND_DICT,
    KIND_SET, /* its layout, then its members */
    KIND_DEQUE,
    KIND_ACCESSED, /* its accessors, then what the reader gave */
    KIND_ROOT,     /* just the object itself */
} Kind;

/* The values follow the objects in the same block, and are owned. Some may be NULL. */
typedef struct Saved {
    PyObject *by_codec; /* owned: the whole model if there are no objects, or else its state; may be NULL */
    size_t mark, object_count, value_count;
    SavedObject objects[];
} Saved;

static inline PyObject **values_of(Saved *saved)
{
    return (PyObject **)(saved->objects + saved->object_count);
}

static inline PyObject **model_field(ModelObject *model, size_t index)
{
    PyObject **const fields[MODEL_FIELDS] = {&model->state, &model->elapsed, &model->my_output,
                                             &model->output_port, &model->name};
    return fields[index];
}

/* Lists what an object reaches in the saver's vectors. Returns 0, -1, or 1 on meeting something opaque. In
 * each case, saver_keep_walk or saver_drop_walk must follow. */
int saver_walk_from(Saver *saver, PyObject *object);
/* Moves the vectors' contents to a new block. On failure, drops them and raises. */
Saved *saver_keep_walk(Saver *saver);
void saver_drop_walk(Saver *saver);

#endif
