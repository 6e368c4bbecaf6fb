/* An atom is a value that cannot change and holds no other, so that it never needs a copy. */
#ifndef PYDEVS_ATOMS_H
#define PYDEVS_ATOMS_H

#include <Python.h>
#include <stdbool.h>

static inline bool is_atom(PyObject *object)
{
    const PyTypeObject *type = Py_TYPE(object);
    return type == &PyLong_Type || type == &PyFloat_Type || type == &PyUnicode_Type || object == Py_None ||
           type == &PyBool_Type || type == &PyBytes_Type;
}

#endif
