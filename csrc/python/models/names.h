/* getModelName, getModelFullName and getPortName, without the call where they are the package's own. */
#ifndef PYDEVS_NAMES_H
#define PYDEVS_NAMES_H

#include "python/core.h"

/* Remembers the last class whose method only returns a field. All zero knows none. */
typedef struct NameReader {
    unsigned version;
    Py_ssize_t key_count;
} NameReader;

/* Returns a new reference. Use a reader for one kind of name only. */
PyObject *read_name(NameReader *reader, NameKind kind, void *model_or_port);

extern PyMethodDef name_functions[];

#endif
