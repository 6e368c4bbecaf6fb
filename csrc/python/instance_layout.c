/* The only file that reads the interpreter's private structures, whose layout each minor version fixes. */
#include <patchlevel.h>

#define HAS_INLINE_VALUES (PY_VERSION_HEX >= 0x030B0000 && PY_VERSION_HEX < 0x030D0000)

#if HAS_INLINE_VALUES
#define Py_BUILD_CORE_MODULE
#endif
#include "python/instance_layout.h"

#if HAS_INLINE_VALUES
#include <internal/pycore_dict.h>
#include <internal/pycore_object.h>

static PyDictKeysObject *shared_keys(PyTypeObject *type)
{
    return PyType_HasFeature(type, Py_TPFLAGS_MANAGED_DICT) ? ((PyHeapTypeObject *)type)->ht_cached_keys : NULL;
}

static int has_inline_values(PyObject *object)
{
#if PY_VERSION_HEX < 0x030C0000
    return *_PyObject_ValuesPointer(object) != NULL;
#else
    return _PyDictOrValues_IsValues(*_PyObject_DictOrValuesPointer(object));
#endif
}
#endif

Py_ssize_t instance_key_count(PyObject *object, PyObject **dict)
{
#if HAS_INLINE_VALUES
    const PyDictKeysObject *keys = shared_keys(Py_TYPE(object));
    if (keys && has_inline_values(object))
        return keys->dk_nentries;
#endif
    PyObject **place = _PyObject_GetDictPtr(object);
    *dict = place ? *place : NULL;
    return -1;
}

int class_shares_key(PyTypeObject *type, PyObject *name)
{
#if HAS_INLINE_VALUES
    PyDictKeysObject *keys = shared_keys(type);
    for (Py_ssize_t i = 0; keys && i < keys->dk_nentries; i++)
        if (PyUnicode_Compare(DK_UNICODE_ENTRIES(keys)[i].me_key, name) == 0)
            return 1;
#endif
    return 0;
}
