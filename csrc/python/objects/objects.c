/* What the package may do to any object: copy it, read or replace its attributes, and see if it has changed.
 */
#include "python/objects/objects.h"

#include "python/instance_layout.h"
#include "python/objects/copier.h"

/* As dict(vars(object)), which would make the object's attributes slower for good. */
static PyObject *own_attributes(PyObject *module, PyObject *object)
{
    PyObject *attributes = PyDict_New(), *name, *value;
    for (Py_ssize_t position = 0; attributes && instance_next(object, &position, &name, &value);)
        if (PyDict_SetItem(attributes, name, value) < 0)
            Py_CLEAR(attributes);
    return attributes;
}

int replace_own_attributes(PyObject *object, PyObject *attributes)
{
    PyObject *old = own_attributes(NULL, object), *name, *value;
    int status = old ? 0 : -1;
    for (Py_ssize_t position = 0; status == 0 && PyDict_Next(old, &position, &name, &value);)
        status = instance_store(object, name, NULL);
    for (Py_ssize_t position = 0; status == 0 && PyDict_Next(attributes, &position, &name, &value);) {
        Py_INCREF(name);
        if (PyUnicode_CheckExact(name))
            PyUnicode_InternInPlace(&name);
        status = instance_store(object, name, value);
        Py_DECREF(name);
    }
    Py_XDECREF(old);
    return status;
}

static PyObject *set_own_attributes(PyObject *module, PyObject *args)
{
    PyObject *object, *attributes;
    if (!PyArg_ParseTuple(args, "OO!", &object, &PyDict_Type, &attributes))
        return NULL;
    return none_unless_failed(replace_own_attributes(object, attributes));
}

typedef int (*NextPair)(PyObject *object, Py_ssize_t *position, PyObject **key, PyObject **value);

/* All references here are borrowed, and no Python code runs. */
static bool has_pairs(PyObject *object, NextPair next, PyObject *expected)
{
    PyObject *key, *value, *old_key, *old_value;
    Py_ssize_t position = 0, old_position = 0;
    while (PyDict_Next(expected, &old_position, &old_key, &old_value))
        if (!next(object, &position, &key, &value) || key != old_key || value != old_value)
            return false;
    return !next(object, &position, &key, &value);
}

static bool fits_record(PyObject *record)
{
    if (!PyTuple_Check(record) || PyTuple_GET_SIZE(record) < 2)
        return false;
    PyObject *object = PyTuple_GET_ITEM(record, 0), *then = PyTuple_GET_ITEM(record, 1);
    if (PyTuple_GET_SIZE(record) == 3)
        return (PyObject *)Py_TYPE(object) == PyTuple_GET_ITEM(record, 2) && PyDict_Check(then) &&
               has_pairs(object, instance_next, then);
    if (PyDict_Check(object) && PyDict_Check(then))
        return has_pairs(object, PyDict_Next, then);
    return PyList_Check(object) && PyList_Check(then) && Py_SIZE(object) == Py_SIZE(then) &&
           (!Py_SIZE(then) ||
            memcmp((void *)PySequence_Fast_ITEMS(object), (void *)PySequence_Fast_ITEMS(then),
                   (size_t)Py_SIZE(then) * sizeof(PyObject *)) == 0);
}

static PyObject *hold_the_same(PyObject *module, PyObject *records)
{
    if (!PyList_Check(records))
        return PyErr_Format(PyExc_TypeError, "expected a list of records");
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(records); i++)
        if (!fits_record(PyList_GET_ITEM(records, i)))
            Py_RETURN_FALSE;
    Py_RETURN_TRUE;
}

static PyObject *copy_message(PyObject *module, PyObject *message)
{
    Copier copier = {0};
    PyObject *copy = copier_copy(&copier, message);
    copier_clear(&copier);
    return copy;
}

/* `self` is the arguments of sparing_reducer. */
static PyObject *reduce_sparingly(PyObject *self, PyObject *object)
{
    PyObject *spared = PyTuple_GET_ITEM(self, 0), *stand_in = PyTuple_GET_ITEM(self, 1);
    bool is_code = (PyType_Check(object) || PyFunction_Check(object)) && object != stand_in;
    if (!(is_code ? PyTuple_GET_ITEM(self, 2) == Py_True : is_simulated(object)))
        Py_RETURN_NOTIMPLEMENTED;
    return PyList_Append(spared, object) < 0 ? NULL
                                             : Py_BuildValue("O(n)", stand_in, PyList_GET_SIZE(spared) - 1);
}

static PyObject *sparing_reducer(PyObject *module, PyObject *args)
{
    static PyMethodDef reducer = {"reduce_sparingly", reduce_sparingly, METH_O, NULL};
    PyObject *spared, *stand_in, *spares_code;
    if (!PyArg_ParseTuple(args, "O!OO", &PyList_Type, &spared, &stand_in, &spares_code))
        return NULL;
    return PyCFunction_New(&reducer, args);
}

PyMethodDef object_functions[] = {
    {"sparing_reducer", sparing_reducer, METH_VARARGS, NULL},
    {"own_attributes", own_attributes, METH_O, NULL},
    {"set_own_attributes", set_own_attributes, METH_VARARGS, NULL},
    {"hold_the_same", hold_the_same, METH_O, NULL},
    {"copy_message", copy_message, METH_O, NULL},
    {0},
};
