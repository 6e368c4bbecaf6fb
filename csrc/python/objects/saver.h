/* Saves and restores a Python model for Time Warp and for outputs that are computed ahead. */
#ifndef PYDEVS_SAVER_H
#define PYDEVS_SAVER_H

#include "python/objects/copier.h"

/* pydevs.distributed.saving has the same numbers. */
typedef enum SaveMode {
    SAVE_IN_PLACE,
    SAVE_STATE_APART, /* the codec copies `state`; the rest is saved in place */
    SAVE_BY_CODEC,
} SaveMode;

typedef struct SavedObject {
    uint32_t kind;
    uint32_t count;   /* of its values */
    PyObject *object; /* borrowed: it is the model, or among the values of an earlier one */
} SavedObject;

/* All zero is a new saver. The vectors are scratch space, and own nothing between calls. */
typedef struct Saver {
    int mode;
    Copier shapes;
    VECTOR(SavedObject) objects;
    VECTOR(PyObject *) values, seen;
    size_t seen_count;
} Saver;

void saver_clear(Saver *saver);

/* These serve the behaviour table's entries of the same names. `codec` pickles what cannot be listed. */
int saver_save(Saver *saver, PyObject *codec, PyObject *model, void **result);
int saver_restore(PyObject *codec, ModelObject *model, void *block);
void saver_discard(void *block);
size_t saver_size(const void *block);
bool saver_refresh(void *model, void *block);
void saver_prefetch(void *block, int depth);
/* A number that the caller may keep with a saved state. */
size_t *saver_mark(void *block);

#endif
