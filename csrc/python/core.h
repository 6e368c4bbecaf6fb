/* What every file of the extension needs. */
#ifndef PYDEVS_CORE_H
#define PYDEVS_CORE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>

#include "kernel/kernel.h"
#include "python/interpreter.h"

typedef struct ClassCode ClassCode;
typedef struct EngineObject EngineObject;
typedef struct Schema Schema;
typedef struct ModelObject ModelObject;
typedef struct NativeModel NativeModel;
typedef struct PortObject PortObject;

#define FOR_EACH_NAME(X)                                                                                     \
    X(confTransition)                                                                                        \
    X(copy)                                                                                                  \
    X(elapsed)                                                                                               \
    X(extTransition)                                                                                         \
    X(full_name)                                                                                             \
    X(name)                                                                                                  \
    X(getImminent)                                                                                           \
    X(getModelFullName)                                                                                      \
    X(getModelName)                                                                                          \
    X(getPortName)                                                                                           \
    X(intTransition)                                                                                         \
    X(massReschedule)                                                                                        \
    X(maxlen)                                                                                                \
    X(modelTransition)                                                                                       \
    X(model_id)                                                                                              \
    X(my_input)                                                                                              \
    X(my_output)                                                                                             \
    X(outputFnc)                                                                                             \
    X(perform)                                                                                               \
    X(readFirst)                                                                                             \
    X(schedule)                                                                                              \
    X(select)                                                                                                \
    X(state)                                                                                                 \
    X(timeAdvance)                                                                                           \
    X(now)                                                                                                   \
    X(__getattr__)                                                                                           \
    X(time_last)                                                                                             \
    X(time_next)                                                                                             \
    X(unschedule)                                                                                            \
    X(preActivityCalculation)                                                                                \
    X(postActivityCalculation)                                                                               \
    X(clear)                                                                                                 \
    X(write)                                                                                                 \
    X(flush)                                                                                                 \
    X(__getattribute__)                                                                                      \
    X(__name__)                                                                                              \
    X(shape)                                                                                                 \
    X(size)                                                                                                  \
    X(_name_)                                                                                                \
    X(_value_)                                                                                               \
    X(fget)                                                                                                  \
    X(fset)                                                                                                  \
    X(__format__)                                                                                            \
    X(__str__)                                                                                               \
    X(__repr__)                                                                                              \
    X(__new__)                                                                                               \
    X(__init__)                                                                                              \
    X(__hash__)                                                                                              \
    X(__lt__)                                                                                                \
    X(__le__)                                                                                                \
    X(__eq__)                                                                                                \
    X(__ne__)                                                                                                \
    X(__gt__)                                                                                                \
    X(__ge__)                                                                                                \
    X(__instancecheck__)                                                                                     \
    X(__len__)                                                                                               \
    X(__getitem__)                                                                                           \
    X(__setitem__)                                                                                           \
    X(__contains__)                                                                                          \
    X(default_factory)                                                                                       \
    X(_bit_generator)                                                                                        \
    X(__setattr__)                                                                                           \
    X(__dict__)                                                                                              \
    X(__slotnames__)                                                                                         \
    X(_fields)                                                                                               \
    X(_feeds)                                                                                                \
    X(border_in)                                                                                             \
    X(_ways_out)                                                                                             \
    X(_make)                                                                                                 \
    X(__class__)                                                                                             \
    X(__pydevs_behaviour__)                                                                                  \
    X(__pydevs_compiled__)

/* Python has one object for each int below this. */
enum { SHARED_INTS = PY_VERSION_HEX >= 0x030F0000 ? 1025 : 257 };

typedef enum NameKind { NAME_OF_MODEL, NAME_IN_FULL, NAME_OF_PORT } NameKind;
enum { NAME_KINDS = NAME_OF_PORT + 1 };

/* Owned, and never changed after the import. */
typedef struct Constants {
#define DECLARE_NAME(name) PyObject *name;
    FOR_EACH_NAME(DECLARE_NAME)
#undef DECLARE_NAME
    PyObject *zero, *no_arguments, *space, *newline;
    PyObject *shared_ints[SHARED_INTS];
    bool ints_have_room; /* the memory of an int with one digit would hold two */
    PyObject *devs_exception, *copy_by_pickle, *shape_of, *shape_hooks;
    PyObject *name_getters[NAME_KINDS]; /* the package's own methods */
    PyObject *lazy_import;              /* the class of what `lazy import` binds; NULL before 3.15 */
    PyTypeObject *compiled_state;       /* the descriptor that stands for `state` in a compiled class */
    PyObject *guarded_set; /* the __setattr__ of models while ranks guard them; made when first needed */
} Constants;

extern Constants constants;

extern PyMethodDef undoing_functions[];

/* Calls a function of one of the package's Python modules. Returns a new reference. */
PyObject *call_package(const char *module, const char *function, const char *format, ...);

typedef struct NamedNumber {
    const char *name;
    intptr_t number;
} NamedNumber;

/* A new dict, of offsets or addresses for the compiler. */
PyObject *dict_of_numbers(const NamedNumber *items, size_t count);
/* An item and its comma, for an X macro. */
#define NAMED_ADDRESS(name) {#name, (intptr_t)(name)},

static inline PyObject *call_method(void *object, PyObject *name)
{
    PyObject *arguments[] = {object};
    return PyObject_VectorcallMethod(name, arguments, 1, NULL);
}

static inline PyObject *call_method_with(void *object, PyObject *name, PyObject *argument)
{
    PyObject *arguments[] = {object, argument};
    return PyObject_VectorcallMethod(name, arguments, 2, NULL);
}

/* Drops the result of a call made for its effect. */
static inline int discard(PyObject *result)
{
    Py_XDECREF(result);
    return result ? 0 : -1;
}

static inline int no_memory(void)
{
    PyErr_NoMemory();
    return -1;
}

static inline PyObject *none_unless_failed(int status)
{
    return status < 0 ? NULL : Py_NewRef(Py_None);
}

/* A new instance of a subclass of tuple, with the items of a list or tuple. As in unpickling a named tuple,
 * only tuple's own constructor runs; it knows what else a tuple holds, such as its hash. */
static inline PyObject *tuple_of_class(PyTypeObject *type, PyObject *items)
{
    PyObject *arguments = PyTuple_Pack(1, items);
    PyObject *tuple = arguments ? PyTuple_Type.tp_new(type, arguments, NULL) : NULL;
    Py_XDECREF(arguments);
    return tuple;
}

static inline PyObject *stamp_to_tuple(Stamp stamp)
{
    return Py_BuildValue("(dL)", stamp.time, (long long)stamp.age);
}

/* What `elapsed` is in a transition. A new reference. */
static inline PyObject *elapsed_object(TransitionKind kind, double elapsed)
{
    if (kind == TRANSITION_INTERNAL)
        return Py_NewRef(Py_None);
    return kind == TRANSITION_EXTERNAL ? PyFloat_FromDouble(elapsed) : Py_NewRef(constants.zero);
}

/* An "O&" converter. */
int stamp_from_tuple(PyObject *tuple, void *stamp);

#endif
