/* Schemas say how Python objects lie in the words of compiled models. pydevs/compiler/by_value/annotations.py
 * makes them. */
#ifndef PYDEVS_SCHEMA_H
#define PYDEVS_SCHEMA_H

#include "python/core.h"

#include "native/buffer.h"

typedef enum Form {
    FORM_INT,
    FORM_FLOAT,
    FORM_BOOL,
    FORM_ENUM,
    FORM_OPTIONAL,
    FORM_PORT,
    FORM_RECORD, /* a value: Python gets a new object each time */
    FORM_OBJECT, /* changed in place */
    FORM_VIEW,   /* an object whose own attributes compiled code only reads */
    FORM_SEQUENCE,
} Form;

/* Objects are owned. */
struct Schema {
    PyObject ob_base;
    MessageType message; /* of the messages that have this schema */
    Form form;
    size_t size;      /* in words */
    size_t stride;    /* as the item of a buffer */
    PyObject *name;   /* for errors */
    PyObject *cls;    /* or None */
    PyObject *labels; /* tuple: the members of an enum, or the names of attributes */
    PyObject *parts;  /* tuple of schemas: those of the attributes, or the one of what it holds */
};

extern PyTypeObject SchemaType;

static inline Schema *schema_part(const Schema *schema, Py_ssize_t index)
{
    return (Schema *)PyTuple_GET_ITEM(schema->parts, index);
}

/* A message of one word is that word. A longer one is a block: its size, and then its words. */
static inline const Word *message_words(const Schema *schema, const Message *message)
{
    return schema->size <= 1 ? &message->word : (const Word *)message->word.pointer + 1;
}

static inline void message_read(const Schema *schema, const Message *message, Word *words)
{
    if (LIKELY(schema->size <= 1))
        *words = message->word;
    else
        memcpy(words, message_words(schema, message), schema->size * sizeof(Word));
}

/* Returns -1, with no exception, without memory. */
int message_box(size_t size, const void *words, Word *word);

/* Frees what the words own, and leaves them fit for loading again. */
void schema_release(const Schema *schema, Word *words);

/* schema_load.c */

typedef struct Loading {
    ModelObject *model;
    PyObject *claims; /* borrowed dict: the objects that were met, by their addresses; NULL for a message */
    bool is_strict;   /* nothing else may hold a part of the state */
    int holders;      /* of the object at hand, besides its owner and the loader */
    bool changeable;  /* the words are part of the state */
    /* Why an object does not fit, as pydevs.compiler.by_value.program.reject takes it. The objects are owned.
     */
    const char *problem;
    PyObject *path, *value, *wanted;
} Loading;

/* These return -1 with `problem` or an exception set; loading_raise makes the one into the other.
 * schema_load takes over the object, which is NULL after a failure to get it. */
int schema_load(const Schema *schema, PyObject *object, Word *words, Loading *loading);
/* Takes over `step`, the last part of the path that led to the failure. */
int loading_came_by(Loading *loading, PyObject *step);
int loading_reject(Loading *loading, const char *problem, const Schema *schema, PyObject *value);
int loading_raise(Loading *loading);

/* schema_publish.c */

/* A new object, for a schema that is copied whole. */
PyObject *schema_make(const Schema *schema, const Word *words);
/* Brings `old` up to date, or makes what is to take its place. Returns a new reference. */
PyObject *schema_publish(const Schema *schema, const Word *words, PyObject *old);
PyObject *schema_make_list(const Schema *item, const Buffer *buffer);

#endif
