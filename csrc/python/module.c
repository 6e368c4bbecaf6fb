/* The module pydevs._core. */
#include "python/attempts/class_code.h"
#include "python/attempts/services.h"
#include "python/cells/rows.h"
#include "python/cells/state.h"
#include "python/compiled/compiled.h"
#include "python/compiled/program.h"
#include "python/engine/engine.h"
#include "python/engine/now.h"
#include "python/models/model.h"
#include "python/objects/hidden_fields.h"
#include "python/objects/numbering.h"
#include "python/objects/objects.h"
#include "python/objects/set_layout.h"
#include "python/observers/trace_queue.h"
#include "python/observers/track.h"
#include "python/observers/verbose.h"
#include "python/ranks/ranks.h"

Constants constants;

static PyObject *import_from(const char *module_name, const char *name)
{
    PyObject *module = PyImport_ImportModule(module_name);
    PyObject *object = module ? PyObject_GetAttrString(module, name) : NULL;
    Py_XDECREF(module);
    return object;
}

PyObject *call_package(const char *module, const char *function, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    PyObject *arguments = Py_VaBuildValue(format, values);
    va_end(values);
    PyObject *callable = arguments ? import_from(module, function) : NULL;
    PyObject *result = callable ? PyObject_CallObject(callable, arguments) : NULL;
    Py_XDECREF(arguments);
    Py_XDECREF(callable);
    return result;
}

PyObject *dict_of_numbers(const NamedNumber *items, size_t count)
{
    PyObject *dict = PyDict_New();
    for (size_t i = 0; dict && i < count; i++) {
        PyObject *number = PyLong_FromSsize_t(items[i].number);
        if (!number || PyDict_SetItemString(dict, items[i].name, number) < 0)
            Py_CLEAR(dict);
        Py_XDECREF(number);
    }
    return dict;
}

int stamp_from_tuple(PyObject *tuple, void *stamp)
{
    double time;
    long long age;
    if (!PyArg_Parse(tuple, "(dL);a timestamp is a pair of a time and a whole age", &time, &age))
        return 0;
    *(Stamp *)stamp = (Stamp){time, age};
    return 1;
}

static PyObject *round_time(PyObject *module, PyObject *args)
{
    double time, scale;
    return PyArg_ParseTuple(args, "dd", &time, &scale) ? PyFloat_FromDouble(clock_round(time, scale)) : NULL;
}

static PyMethodDef functions[] = {
    {"round_time", round_time, METH_VARARGS, NULL},
    {0},
};

/* Python's own rounds sizes up to whole words. Only it counts blocks, and a hook that wraps it has a context.
 */
static bool uses_own_allocator(void)
{
    PyMemAllocatorEx allocator;
    PyMem_GetAllocator(PYMEM_DOMAIN_OBJ, &allocator);
    PyObject *counter = PySys_GetObject("getallocatedblocks");
    PyObject *blocks = counter && !allocator.ctx ? PyObject_CallNoArgs(counter) : NULL;
    bool counts = blocks && PyObject_IsTrue(blocks) > 0;
    Py_XDECREF(blocks);
    PyErr_Clear();
    return counts;
}

static int make_constants(void)
{
#define INTERN(name) &&(constants.name = PyUnicode_InternFromString(#name))
    constants.compiled_state = (PyTypeObject *)Py_NewRef(&CompiledStateType);
    bool made = (constants.zero = PyFloat_FromDouble(0)) FOR_EACH_NAME(INTERN) &&
                (constants.no_arguments = PyTuple_New(0)) && (constants.space = PyUnicode_FromString(" ")) &&
                (constants.newline = PyUnicode_FromString("\n")) &&
                (constants.devs_exception = import_from("pydevs.support.errors", "DEVSException")) &&
                (constants.shape_hooks = import_from("pydevs.objects.message_shapes", "SHAPE_HOOKS")) &&
                (constants.shape_of = import_from("pydevs.objects.message_shapes", "shape_of")) &&
                (constants.copy_by_pickle = import_from("pydevs.objects.message_shapes", "copy_by_pickle"));
    for (long i = 0; made && i < SHARED_INTS; i++)
        made = (constants.shared_ints[i] = PyLong_FromLong(i));
    if (made && PY_VERSION_HEX >= 0x030F0000)
        made = (constants.lazy_import = import_from("types", "LazyImportType"));
    constants.ints_have_room = made && uses_own_allocator();
    return made ? 0 : -1;
}

static int fill(PyObject *module)
{
    PyTypeObject *const types[] = {&CellStateType, &CompiledStateType, &EngineType,       &SchemaType,
                                   &MailboxesType, &ProgramType,       &ModelType,        &PortType,
                                   &RankType,      &TraceQueueType,    &TrackType,        &VerboseType,
                                   &NumberingType, &ReferrerType,      &CensusType,       &JournalType,
                                   &ClassCodeType, &SortKeyType,       &RowCollectorType, &LineWriterType};
    PyMethodDef *const tables[] = {cell_functions,      object_functions,        native_functions,
                                   hierarchy_functions, flatten_functions,       structure_functions,
                                   field_functions,     set_functions,           hidden_field_functions,
                                   set_watch_functions, copy_functions,          undoing_functions,
                                   numbering_functions, portion_functions,       attempt_functions,
                                   name_functions,      attribute_dict_functions};
    ModelType.tp_new = PyBaseObject_Type.tp_new;
    for (size_t i = 0; i < Py_ARRAY_LENGTH(types); i++)
        if (PyModule_AddType(module, types[i]) < 0)
            return -1;
    for (size_t i = 0; i < Py_ARRAY_LENGTH(tables); i++)
        if (PyModule_AddFunctions(module, tables[i]) < 0)
            return -1;
    if (PyModule_AddObjectRef(module, "KNOWS_INTERPRETER", KNOWS_INTERPRETER ? Py_True : Py_False) < 0)
        return -1;
    return make_constants() < 0 ? -1 : now_install();
}

PyMODINIT_FUNC PyInit__core(void)
{
    static PyModuleDef definition = {
        PyModuleDef_HEAD_INIT,
        .m_name = "pydevs._core",
        .m_doc = "The simulation kernel and the C bases of models and ports.",
        .m_size = -1,
        .m_methods = functions,
    };
    PyObject *module = PyModule_Create(&definition);
    if (module && fill(module) < 0)
        Py_CLEAR(module);
    return module;
}
