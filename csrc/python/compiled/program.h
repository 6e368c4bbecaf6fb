/* The code of a compiled class, and the words of one of its models. */
#ifndef PYDEVS_COMPILED_PROGRAM_H
#define PYDEVS_COMPILED_PROGRAM_H

#include "python/compiled/schema.h"

#include "../../../pydevs/include/pydevs.h"

/* A part of the state that lies outside its words. */
typedef struct Extent {
    size_t offset;
    const Schema *schema; /* borrowed; of a sequence */
} Extent;

/* A class in one formalism. Objects are owned. */
typedef struct Program {
    PyObject ob_base;
    PydevsBehaviour calls;
    bool reads_inputs, changes_messages, stores_twice;
    Schema *attributes;
    const Schema *state; /* borrowed: the first attribute, or NULL */
    VECTOR(Extent) extents;
    PyObject *methods;     /* tuple of the names that an instance must not hide */
    PyObject *any_message; /* the schema that all inputs must have, or None */
    PyObject *raise_at;    /* takes the number that a function returned, and the details */
    PyObject *source;      /* what `calls` came from */
} Program;

struct NativeModel {
    Program *program;   /* owned */
    ModelObject *owner; /* borrowed */
    double elapsed;     /* in its last transition */
    uint8_t last_kind;  /* of that transition; none if `elapsed` is not known */
    Word words[];
};

extern PyTypeObject ProgramType;

#endif
