/* Puts back what differs from a saved state. */
#include "python/instance_layout.h"
#include "python/objects/objects.h"
#include "python/objects/saved.h"
#include "python/objects/set_layout.h"

enum { DEEPEST_KEY = 8 };

static PyObject *list_of(PyObject *const *values, size_t count)
{
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++)
        PyList_SET_ITEM(list, (Py_ssize_t)i, Py_NewRef(values[i]));
    return list;
}

static int fill_dict(PyObject *dict, PyObject *const *pairs, size_t count)
{
    for (size_t i = 0; i < count; i += 2)
        if (PyDict_SetItem(dict, pairs[i], pairs[i + 1]) < 0)
            return -1;
    return 0;
}

typedef int (*NextPair)(PyObject *object, Py_ssize_t *position, PyObject **key, PyObject **value);
typedef int (*StorePair)(PyObject *object, PyObject *key, PyObject *value);

/* Puts back the values that differ. Returns 1 if the keys differ too, so that all must be rebuilt. */
static inline int restore_pairs(PyObject *object, PyObject *const *pairs, size_t count, NextPair next,
                                StorePair store)
{
    PyObject *key, *value;
    Py_ssize_t position = 0;
    size_t i = 0;
    for (; next(object, &position, &key, &value); i += 2) {
        if (i == count || key != pairs[i])
            return 1;
        if (value != pairs[i + 1] && store(object, pairs[i], pairs[i + 1]) < 0)
            return -1;
    }
    return i != count;
}

static int restore_instance(PyObject *object, PyObject *const *values, size_t count)
{
    if ((PyObject *)Py_TYPE(object) != values[0] &&
        PyObject_GenericSetAttr(object, constants.__class__, values[0]) < 0)
        return -1;
    PyObject *pairs[2 * MOST_PAIRS];
    if (1 + 2 * instance_pairs(object, pairs, MOST_PAIRS) == (Py_ssize_t)count &&
        memcmp((void *)pairs, (const void *)(values + 1), (count - 1) * sizeof(PyObject *)) == 0)
        return 0;
    int status = restore_pairs(object, values + 1, count - 1, instance_next, instance_store);
    if (status <= 0)
        return status;
    PyObject *attributes = PyDict_New();
    status = !attributes || fill_dict(attributes, values + 1, count - 1) < 0
                 ? -1
                 : replace_own_attributes(object, attributes);
    Py_XDECREF(attributes);
    return status;
}

static bool has_fixed_hash(PyObject *key, int depth)
{
    if (LIKELY(is_atom(key)) || Py_TYPE(key)->tp_hash == PyBaseObject_Type.tp_hash)
        return true;
    bool fixed = Py_TYPE(key)->tp_hash == PyTuple_Type.tp_hash && depth < DEEPEST_KEY;
    for (Py_ssize_t i = 0; fixed && i < PyTuple_GET_SIZE(key); i++)
        fixed = has_fixed_hash(PyTuple_GET_ITEM(key, i), depth + 1);
    return fixed;
}

static bool has_fixed_keys(PyObject *const *pairs, size_t count)
{
    for (size_t i = 0; i < count; i += 2)
        if (!has_fixed_hash(pairs[i], 0))
            return false;
    return true;
}

/* A key whose hash can change may since have been stored under another, even if it is in its old place. */
static int restore_dict(PyObject *dict, PyObject *const *pairs, size_t count)
{
    int status =
        !has_fixed_keys(pairs, count) ? 1 : restore_pairs(dict, pairs, count, PyDict_Next, PyDict_SetItem);
    if (status <= 0)
        return status;
    PyDict_Clear(dict);
    return fill_dict(dict, pairs, count);
}

static int restore_sequence(PyObject *object, Kind kind, PyObject *const *values, size_t count)
{
    if (kind == KIND_LIST && (size_t)Py_SIZE(object) == count &&
        (!count || memcmp((void *)PySequence_Fast_ITEMS(object), (const void *)values,
                          count * sizeof(PyObject *)) == 0))
        return 0;
    PyObject *items = list_of(values, count);
    int status = -1;
    if (items && kind == KIND_LIST)
        status = PyList_SetSlice(object, 0, PY_SSIZE_T_MAX, items);
    else if (items && discard(call_method(object, constants.clear)) == 0)
        status = discard(PySequence_InPlaceConcat(object, items));
    Py_XDECREF(items);
    return status;
}

static int restore_object(SavedObject saved, PyObject *const *values)
{
    switch (saved.kind) {
    case KIND_MODEL:
        for (size_t i = 0; i < MODEL_FIELDS; i++)
            Py_XSETREF(*model_field((ModelObject *)saved.object, i), Py_XNewRef(values[i]));
        return 0;
    case KIND_INSTANCE:
        return restore_instance(saved.object, values, saved.count);
    case KIND_DICT:
        return restore_dict(saved.object, values, saved.count);
    case KIND_SET:
        return set_has_layout(saved.object, values + 1, values[0])
                   ? 0
                   : set_lay_out(saved.object, values + 1, saved.count - 1, values[0]);
    case KIND_ACCESSED:
        return discard(
            PyObject_CallFunctionObjArgs(PyTuple_GET_ITEM(values[0], 1), saved.object, values[1], NULL));
    default:
        return restore_sequence(saved.object, saved.kind, values, saved.count);
    }
}

/* Hashing a key must wait until the key is itself again, and an iterator over a dict until the dict is. */
typedef enum { TURN_PLAIN, TURN_ACCESSED, TURN_HASHING, TURN_ITERATOR, TURNS } Turn;

static Turn turn_of(SavedObject saved, PyObject *const *values)
{
    if (saved.kind == KIND_DICT)
        return has_fixed_keys(values, saved.count) ? TURN_PLAIN : TURN_HASHING;
    if (saved.kind != KIND_ACCESSED)
        return TURN_PLAIN;
    if (PyIter_Check(saved.object))
        return TURN_ITERATOR;
    bool is_cache =
        PyCallable_Check(saved.object) && !PyType_HasFeature(Py_TYPE(saved.object), Py_TPFLAGS_BASETYPE);
    return is_cache || PyODict_Check(saved.object) ? TURN_HASHING : TURN_ACCESSED;
}

/* Backwards, so that an object's parts mostly come before it. */
static int restore_objects(Saved *saved)
{
    unsigned wanted = 1U << TURN_PLAIN;
    for (Turn turn = TURN_PLAIN; turn < TURNS; turn++) {
        PyObject **values = values_of(saved) + saved->value_count;
        for (size_t i = saved->object_count; wanted >> turn & 1U && i--;) {
            values -= saved->objects[i].count;
            Turn its_turn = turn_of(saved->objects[i], values);
            wanted |= 1U << its_turn;
            if (its_turn == turn && restore_object(saved->objects[i], values) < 0)
                return -1;
        }
    }
    return 0;
}

int saver_restore(PyObject *codec, ModelObject *model, void *block)
{
    Saved *saved = block;
    int status = restore_objects(saved);
    if (status == 0 && saved->by_codec)
        status = discard(PyObject_CallMethod(codec, saved->object_count ? "restore_state" : "restore", "OO",
                                             model, saved->by_codec));
    Py_CLEAR(model->my_input);
    Py_CLEAR(model->time_last);
    Py_CLEAR(model->time_next);
    return status;
}
