/* The only file that includes the interpreter's private headers, whose layout each minor version fixes. */
#include <patchlevel.h>

#define HAS_INLINE_VALUES (PY_VERSION_HEX >= 0x030B0000 && PY_VERSION_HEX < 0x030D0000)

#if HAS_INLINE_VALUES
#define Py_BUILD_CORE_MODULE
#endif
#include "python/instance_layout.h"

#include "python/atoms.h"

#if HAS_INLINE_VALUES
#include <internal/pycore_dict.h>
#include <internal/pycore_object.h>

static PyDictKeysObject *shared_keys(PyTypeObject *type)
{
    return PyType_HasFeature(type, Py_TPFLAGS_MANAGED_DICT) ? ((PyHeapTypeObject *)type)->ht_cached_keys
                                                            : NULL;
}

static PyDictValues *inline_values(PyObject *object)
{
#if PY_VERSION_HEX < 0x030C0000
    return *_PyObject_ValuesPointer(object);
#else
    PyDictOrValues either = *_PyObject_DictOrValuesPointer(object);
    return _PyDictOrValues_IsValues(either) ? _PyDictOrValues_GetValues(either) : NULL;
#endif
}
#endif

Py_ssize_t instance_key_count(PyObject *object, PyObject **dict)
{
#if HAS_INLINE_VALUES
    const PyDictKeysObject *keys = shared_keys(Py_TYPE(object));
    if (keys && inline_values(object))
        return keys->dk_nentries;
#endif
    PyObject **place = _PyObject_GetDictPtr(object);
    *dict = place ? *place : NULL;
    return -1;
}

Py_ssize_t inline_key_count(PyObject *object)
{
#if HAS_INLINE_VALUES
    if (inline_values(object))
        return ((PyHeapTypeObject *)Py_TYPE(object))->ht_cached_keys->dk_nentries;
#endif
    return -1;
}

Py_ssize_t instance_free_keys(PyObject *object)
{
#if HAS_INLINE_VALUES
    const PyDictKeysObject *keys = shared_keys(Py_TYPE(object));
    if (keys && inline_values(object))
        return keys->dk_usable;
#endif
    return -1;
}

const Py_ssize_t *class_key_counter(PyTypeObject *type)
{
#if HAS_INLINE_VALUES
    return &shared_keys(type)->dk_nentries;
#else
    return NULL;
#endif
}

bool instance_is_flat(PyObject *object)
{
#if HAS_INLINE_VALUES
    const PyDictValues *values = inline_values(object);
    if (!values)
        return false;
    const uint8_t *order = (const uint8_t *)values - 2;
    for (ptrdiff_t i = *order; i > 0; i--)
        if (!is_atom(values->values[order[-i]]))
            return false;
    return true;
#else
    return false;
#endif
}

bool instance_overwrite(PyObject *target, PyObject *source)
{
#if HAS_INLINE_VALUES
    PyDictValues *to = inline_values(target), *from = inline_values(source);
    if (!to || !from)
        return false;
    const uint8_t *order = (const uint8_t *)from - 2, *other = (const uint8_t *)to - 2;
    if (*order != *other)
        return false;
    for (ptrdiff_t i = *order; i > 0; i--) {
        PyObject *value = from->values[order[-i]];
        if (order[-i] != other[-i] || !is_atom(value))
            return false;
        Py_SETREF(to->values[order[-i]], Py_NewRef(value));
    }
    return true;
#else
    return false;
#endif
}

/* The index among the shared keys, or -1. */
static Py_ssize_t shared_index(PyTypeObject *type, PyObject *name)
{
#if HAS_INLINE_VALUES
    PyDictKeysObject *keys = shared_keys(type);
    for (Py_ssize_t i = 0; keys && i < keys->dk_nentries; i++)
        if (is_same_name(DK_UNICODE_ENTRIES(keys)[i].me_key, name))
            return i;
#endif
    return -1;
}

int class_shares_key(PyTypeObject *type, PyObject *name)
{
    return shared_index(type, name) >= 0;
}

int class_has_attributes(PyTypeObject *type)
{
#ifdef Py_TPFLAGS_MANAGED_DICT
    if (PyType_HasFeature(type, Py_TPFLAGS_MANAGED_DICT))
        return 1;
#endif
    return type->tp_dictoffset != 0;
}

PyObject *instance_own(PyObject *object, PyObject *name)
{
#if HAS_INLINE_VALUES
    const PyDictValues *values = shared_keys(Py_TYPE(object)) ? inline_values(object) : NULL;
    if (values) {
        Py_ssize_t index = shared_index(Py_TYPE(object), name);
        return index < 0 ? NULL : values->values[index];
    }
#endif
    PyObject **place = _PyObject_GetDictPtr(object);
    return place && *place ? PyDict_GetItemWithError(*place, name) : NULL;
}

/* Python 3.12 marks the pointer to inline values by taking 1 from it. */
enum { IS_MARKED = PY_VERSION_HEX >= 0x030C0000 };

Py_ssize_t instance_values_offset(void)
{
    return (IS_MARKED ? -3 : -4) * (Py_ssize_t)sizeof(void *);
}

Py_ssize_t instance_values_mask(void)
{
    return !HAS_INLINE_VALUES ? 0 : IS_MARKED ? 1 : -1;
}

char *instance_values(PyObject *object)
{
#if HAS_INLINE_VALUES
    char *values = (char *)inline_values(object);
    return values ? values - IS_MARKED : NULL;
#else
    return NULL;
#endif
}

const void *instance_storage(PyObject *object)
{
    return instance_free_keys(object) < 0 ? NULL : instance_values(object);
}

Py_ssize_t instance_value_offset(PyObject *object, PyObject *name)
{
    Py_ssize_t index = shared_index(Py_TYPE(object), name);
    return index < 0 ? -1 : index * (Py_ssize_t)sizeof(void *) + IS_MARKED;
}

void instance_note_added(PyObject *object, Py_ssize_t offset)
{
#if HAS_INLINE_VALUES
    _PyDictValues_AddToInsertionOrder(inline_values(object), offset / (Py_ssize_t)sizeof(void *));
#endif
}

int instance_next(PyObject *object, Py_ssize_t *position, PyObject **name, PyObject **value)
{
#if HAS_INLINE_VALUES
    PyDictKeysObject *keys = shared_keys(Py_TYPE(object));
    const PyDictValues *values = keys ? inline_values(object) : NULL;
    if (values) {
        /* Before the values lie their number and then, backwards, the order in which they were set. */
        const uint8_t *prefix = (const uint8_t *)values;
        if (*position >= prefix[-2])
            return 0;
        uint8_t index = prefix[-3 - (*position)++];
        *name = DK_UNICODE_ENTRIES(keys)[index].me_key;
        *value = values->values[index];
        return 1;
    }
#endif
    PyObject **place = _PyObject_GetDictPtr(object);
    return place && *place && PyDict_Next(*place, position, name, value);
}

Py_ssize_t instance_pairs(PyObject *object, PyObject **pairs, Py_ssize_t most)
{
    Py_ssize_t count = 0;
#if HAS_INLINE_VALUES
    PyDictKeysObject *keys = shared_keys(Py_TYPE(object));
    const PyDictValues *values = keys ? inline_values(object) : NULL;
    if (values && ((const uint8_t *)values)[-2] <= most) {
        const uint8_t *prefix = (const uint8_t *)values;
        const PyDictUnicodeEntry *entries = DK_UNICODE_ENTRIES(keys);
        for (; count < prefix[-2]; count++) {
            pairs[2 * count] = entries[prefix[-3 - count]].me_key;
            pairs[2 * count + 1] = values->values[prefix[-3 - count]];
        }
        return count;
    }
#endif
    PyObject *name, *value;
    for (Py_ssize_t position = 0; instance_next(object, &position, &name, &value); count++) {
        if (count == most)
            return -1;
        pairs[2 * count] = name;
        pairs[2 * count + 1] = value;
    }
    return count;
}

int instance_store(PyObject *object, PyObject *name, PyObject *value)
{
    PyObject *shadow = PyUnicode_CheckExact(name) ? _PyType_Lookup(Py_TYPE(object), name) : NULL;
    if (PyUnicode_CheckExact(name) && !(shadow && Py_TYPE(shadow)->tp_descr_set))
        return PyObject_GenericSetAttr(object, name, value);
    PyObject *dict = PyObject_GenericGetDict(object, NULL);
    int status = !dict ? -1 : value ? PyDict_SetItem(dict, name, value) : PyDict_DelItem(dict, name);
    Py_XDECREF(dict);
    return status;
}
