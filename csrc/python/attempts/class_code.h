/* The machine code that one engine has for one class, and how often it was of use. */
#ifndef PYDEVS_CLASS_CODE_H
#define PYDEVS_CLASS_CODE_H

#include "python/attempts/attempt.h"
#include "python/engine/callbacks.h"

/* Returns 0, or the number of the place at which it gave up. */
typedef int (*Entry)(Attempt *attempt, ModelObject *model);

/* pydevs.compiler.by_reference.supervision subclasses it, and its `review` is called now and then. */
struct ClassCode {
    PyObject ob_base;
    uint64_t version;              /* of the class for which `entries` were chosen */
    Py_ssize_t key_count;          /* see instance_key_count */
    Entry entries[CALLBACK_COUNT]; /* NULL where Python is to make the call */
    unsigned long long attempted[CALLBACK_COUNT], given_up[CALLBACK_COUNT], in_python[CALLBACK_COUNT];
    long long countdown; /* calls in Python until the next review */
    double seconds;      /* that the last of them took */
    PyObject *functions; /* owned tuple, or NULL: those that were translated */
    Entry translated[CALLBACK_COUNT];
};

extern PyTypeObject ClassCodeType;
extern const Behaviour attempt_behaviour;
extern PyMethodDef attempt_functions[];

void class_code_choose(ClassCode *code, ModelObject *model);

static inline Entry class_code_entry(ClassCode *code, ModelObject *model, Callback callback)
{
    PyObject *dict = NULL;
    Py_ssize_t key_count = instance_key_count((PyObject *)model, &dict);
    if (UNLIKELY(Py_TYPE(model)->tp_version_tag != code->version || (key_count >= 0 && key_count != code->key_count)))
        class_code_choose(code, model);
    return LIKELY(!dict) || PyDict_Contains(dict, callback_name(callback)) == 0 ? code->entries[callback] : NULL;
}

#endif
