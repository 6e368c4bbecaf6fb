/* The Program type. pydevs/compiler/by_value/program.py makes its instances. */
#include "python/compiled/program.h"

static int stay_passive(void *model, PydevsContext *context, double *advance)
{
    *advance = NEVER;
    return 0;
}

static int do_nothing(void *model, PydevsContext *context)
{
    return 0;
}

static int ignore_input(void *model, PydevsContext *context, double elapsed)
{
    return 0;
}

static int take_capsule(Program *self)
{
    const PydevsBehaviour *table = PyCapsule_IsValid(self->source, PYDEVS_CAPSULE)
                                       ? PyCapsule_GetPointer(self->source, PYDEVS_CAPSULE)
                                       : NULL;
    PyObject *name = self->attributes->name, *error = constants.devs_exception;
    size_t size = self->attributes->size * sizeof(Word);
    if (!table)
        PyErr_Format(error, "the behaviour of %U must be a capsule named " PYDEVS_CAPSULE, name);
    else if (table->abi_version != PYDEVS_ABI_VERSION)
        PyErr_Format(error,
                     "the behaviour of %U was built for version %u of pydevs.h, and this is version %d; "
                     "build it again",
                     name, table->abi_version, PYDEVS_ABI_VERSION);
    else if (table->model_size != size)
        PyErr_Format(error, "the annotations of %U take %zu bytes, but its behaviour's model_size is %zu",
                     name, size, table->model_size);
    else
        self->calls = *table;
    return PyErr_Occurred() ? -1 : 0;
}

static int take_addresses(Program *self)
{
    unsigned long long addresses[6];
    _Static_assert(sizeof addresses == sizeof self->calls - offsetof(PydevsBehaviour, time_advance),
                   "one address for each function");
    if (!PyArg_ParseTuple(self->source, "KKKKKK", addresses, addresses + 1, addresses + 2, addresses + 3,
                          addresses + 4, addresses + 5))
        return -1;
    memcpy((char *)&self->calls + offsetof(PydevsBehaviour, time_advance), addresses, sizeof addresses);
    return 0;
}

static int find_extents(Program *self, const Schema *schema, size_t offset)
{
    if (schema->form == FORM_SEQUENCE)
        return VECTOR_PUSH(self->extents, (Extent){offset, schema}) < 0 ? no_memory() : 0;
    for (Py_ssize_t i = 0; schema->form > FORM_RECORD && i < PyTuple_GET_SIZE(schema->parts);
         offset += schema_part(schema, i++)->size)
        if (find_extents(self, schema_part(schema, i), offset) < 0)
            return -1;
    return 0;
}

static int complete(Program *self, bool translated)
{
    PydevsBehaviour *calls = &self->calls;
    if ((translated ? take_addresses(self) : take_capsule(self)) < 0)
        return -1;
    calls->time_advance = calls->time_advance ? calls->time_advance : stay_passive;
    calls->output = calls->output ? calls->output : do_nothing;
    calls->internal = calls->internal ? calls->internal : do_nothing;
    calls->external = calls->external ? calls->external : ignore_input;
    PyObject *names = self->attributes->labels;
    if (!PyTuple_GET_SIZE(names) || PyTuple_GET_ITEM(names, 0) != constants.state)
        return 0;
    self->state = schema_part(self->attributes, 0);
    return find_extents(self, self->state, 0);
}

static PyObject *new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
    static char *keywords[] = {"source",           "translated",   "attributes",  "methods",  "reads_inputs",
                               "changes_messages", "stores_twice", "any_message", "raise_at", NULL};
    PyObject *source, *attributes, *methods, *any_message, *raise_at;
    int translated, reads_inputs, changes_messages, stores_twice;
    if (!PyArg_ParseTupleAndKeywords(args, kwargs, "OpO!O!pppOO", keywords, &source, &translated, &SchemaType,
                                     &attributes, &PyTuple_Type, &methods, &reads_inputs, &changes_messages,
                                     &stores_twice, &any_message, &raise_at))
        return NULL;
    Program *self = (Program *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->source = Py_NewRef(source);
    self->attributes = (Schema *)Py_NewRef(attributes);
    self->methods = Py_NewRef(methods);
    self->any_message = Py_NewRef(any_message);
    self->raise_at = Py_NewRef(raise_at);
    self->reads_inputs = reads_inputs;
    self->changes_messages = changes_messages;
    self->stores_twice = stores_twice;
    if (complete(self, translated) < 0)
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void dealloc(PyObject *object)
{
    Program *self = (Program *)object;
    VECTOR_FREE(self->extents);
    Py_DECREF(self->source);
    Py_DECREF(self->attributes);
    Py_DECREF(self->methods);
    Py_DECREF(self->any_message);
    Py_DECREF(self->raise_at);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject ProgramType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "pydevs._core.Program",
    .tp_basicsize = sizeof(Program),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = new,
    .tp_dealloc = dealloc,
};
