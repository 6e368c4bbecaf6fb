/* Loading compiled models, and publishing them again. */
#include "python/compiled/internal.h"
#include "python/engine/behaviour.h"
#include "python/instance_layout.h"

bool native_is_wanted(ModelObject *model)
{
    /* In the class itself: a subclass without the decorator is an ordinary model. */
    return PyDict_GetItem(Py_TYPE(model)->tp_dict, constants.__pydevs_compiled__) != NULL;
}

/* Borrowed. */
static Program *program_for(EngineObject *engine, ModelObject *model)
{
    NativeContext *context = &engine->native;
    if ((!context->programs && !(context->programs = PyDict_New())) ||
        (!context->claims && !(context->claims = PyDict_New())))
        return NULL;
    PyObject *cls = (PyObject *)Py_TYPE(model), *program = PyDict_GetItemWithError(context->programs, cls);
    if (program || PyErr_Occurred())
        return (Program *)program;
    program = call_package("pydevs.compiler.by_value.program", "program_for", "(OO)", model,
                           engine->classic ? Py_True : Py_False);
    if (program && !Py_IS_TYPE(program, &ProgramType))
        PyErr_SetString(PyExc_TypeError, "program_for must return a Program");
    else if (program)
        PyDict_SetItem(context->programs, cls, program);
    Py_XDECREF(program);
    return PyErr_Occurred() ? NULL : (Program *)program;
}

void native_forget(ModelObject *model)
{
    NativeModel *native = model->native;
    if (!native)
        return;
    model->native = NULL;
    schema_release(native->program->attributes, native->words);
    Py_DECREF(native->program);
    free(native);
}

static int make_room(NativeContext *context, ModelObject *model, Program *program)
{
    if (!model->native || model->native->program != program) {
        native_forget(model);
        if (!(model->native = calloc(1, sizeof(NativeModel) + program->attributes->size * sizeof(Word))))
            return no_memory();
        model->native->program = (Program *)Py_NewRef(program);
        model->native->owner = model;
    }
    if (!model->is_listed && VECTOR_PUSH(context->loaded, model) < 0)
        return no_memory();
    model->is_listed = true;
    return 0;
}

static int check_methods(const Program *program, ModelObject *model, Loading *loading)
{
    PyObject *name, *value;
    for (Py_ssize_t position = 0; instance_next((PyObject *)model, &position, &name, &value);)
        for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(program->methods); i++)
            if (PyUnicode_Check(name) && is_same_name(PyTuple_GET_ITEM(program->methods, i), name)) {
                loading_reject(loading, "hidden", program->attributes, value);
                return loading_came_by(loading, Py_NewRef(name));
            }
    return 0;
}

static int load_attributes(const Program *program, ModelObject *model, Loading *loading)
{
    const Schema *all = program->attributes;
    Word *words = model->native->words;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(all->parts); words += schema_part(all, i++)->size) {
        PyObject *name = PyTuple_GET_ITEM(all->labels, i);
        loading->changeable = name == constants.state;
        if (schema_load(schema_part(all, i), PyObject_GetAttr((PyObject *)model, name), words, loading) < 0)
            return loading_came_by(loading, Py_NewRef(name));
    }
    if (!program->state && model->state != Py_None) {
        loading_reject(loading, "stateless", all, Py_None);
        return loading_came_by(loading, Py_NewRef(constants.state));
    }
    if (program->changes_messages && model->engine->copy_mode == COPY_NONE) {
        loading_reject(loading, "uncopied", all, Py_None);
        return loading_came_by(loading, PyUnicode_FromString("a message"));
    }
    return check_methods(program, model, loading);
}

/* So that a saved state has it, though a tracer has unloaded the model since its last transition. */
static void load_elapsed(const ModelObject *model)
{
    bool is_number = model->elapsed && PyFloat_CheckExact(model->elapsed);
    model->native->elapsed = is_number ? PyFloat_AS_DOUBLE(model->elapsed) : 0;
    model->native->last_kind = is_number                   ? TRANSITION_EXTERNAL
                               : model->elapsed == Py_None ? TRANSITION_INTERNAL
                                                           : TRANSITION_NONE;
}

int native_load(ModelObject *model)
{
    EngineObject *engine = model->engine;
    if (model->atomic->behaviour != &dormant_behaviour)
        return 0;
    Program *program = program_for(engine, model);
    if (!program || make_room(&engine->native, model, program) < 0)
        return engine_blame(engine, NULL, NULL, NULL, NULL);
    Loading loading = {
        .model = model, .claims = engine->native.claims, .is_strict = engine->native.is_on_trial};
    if (load_attributes(program, model, &loading) < 0) {
        loading_raise(&loading);
        return engine_blame(engine, NULL, NULL, NULL, NULL);
    }
    engine->native.services = native_services;
    engine->native.may_have_made_twins |= program->stores_twice;
    load_elapsed(model);
    model->atomic->behaviour = &native_behaviour;
    model->atomic->model = model->native;
    if (roster_size(&model->outputs) && is_port(roster_item(&model->outputs, 0)))
        model->atomic->haunts[0] = &((PortObject *)roster_item(&model->outputs, 0))->routed_for;
    model_forget_clocks(model);
    return 0;
}

static int publish(ModelObject *model, const NativeModel *native)
{
    if (native->last_kind != TRANSITION_NONE) {
        PyObject *elapsed = elapsed_object(native->last_kind, native->elapsed);
        if (!elapsed)
            return -1;
        Py_XSETREF(model->elapsed, elapsed);
    }
    if (!native->program->state || !model->state)
        return 0;
    PyObject *old = Py_NewRef(model->state),
             *state = schema_publish(native->program->state, native->words, old);
    if (state)
        Py_XSETREF(model->state, state);
    Py_DECREF(old);
    return state ? 0 : -1;
}

/* Python code that changed a number among the parameters meanwhile would have had no effect. */
static int check_parameters(ModelObject *model, const NativeModel *native)
{
    const Schema *all = native->program->attributes;
    const Word *word = native->words;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(all->parts); word += schema_part(all, i++)->size) {
        const Schema *schema = schema_part(all, i);
        PyObject *name = PyTuple_GET_ITEM(all->labels, i);
        if (schema->form > FORM_ENUM || name == constants.state)
            continue;
        Word now;
        Loading loading = {.model = model};
        int status = schema_load(schema, PyObject_GetAttr((PyObject *)model, name), &now, &loading);
        if (status == 0 && now.integer != word->integer)
            status = loading_reject(&loading, "changed", schema, Py_None);
        if (status < 0) {
            loading_came_by(&loading, Py_NewRef(name));
            return loading_raise(&loading);
        }
    }
    return 0;
}

int native_unload(ModelObject *model)
{
    Atomic *atomic = model->atomic;
    if (!atomic || atomic->behaviour != &native_behaviour || model->engine->native.running == model->native)
        return 0;
    model->engine->native.is_on_trial = false;
    atomic->behaviour = &dormant_behaviour;
    atomic->model = model;
    return publish(model, model->native) < 0 ? -1 : check_parameters(model, model->native);
}

int native_unload_all(EngineObject *engine)
{
    NativeContext *context = &engine->native;
    if (!context->loaded.count)
        return 0;
    PyObject *type, *error, *traceback;
    PyErr_Fetch(&type, &error, &traceback);
    int status = 0;
    for (size_t i = 0; i < context->loaded.count; i++) {
        context->loaded.items[i]->is_listed = false;
        if (native_unload(context->loaded.items[i]) == 0)
            continue;
        status = -1;
        engine->failed = true;
        if (!type)
            PyErr_Fetch(&type, &error, &traceback);
        PyErr_Clear();
    }
    context->loaded.count = 0;
    PyDict_Clear(context->claims);
    PyErr_Restore(type, error, traceback);
    return status;
}

void native_drop_all(EngineObject *engine)
{
    NativeContext *context = &engine->native;
    while (context->loaded.count) {
        ModelObject *model = context->loaded.items[--context->loaded.count];
        model->is_listed = false;
        model->atomic->behaviour = &dormant_behaviour;
        model->atomic->model = model;
    }
}

bool native_is_loaded(const ModelObject *model)
{
    return model->atomic && model->atomic->behaviour == &native_behaviour;
}

void native_context_clear(NativeContext *context)
{
    scratch_free(&context->scratch);
    free(context->reached.items);
    context->reached = (Buffer){0};
    VECTOR_FREE(context->loaded);
    Py_CLEAR(context->programs);
    Py_CLEAR(context->claims);
}

/* A model that is not loaded loads itself, and passes the call on. */

#define AWAKE(model, call, ...)                                                                              \
    (native_load(model) < 0 ? -1 : native_behaviour.call(((ModelObject *)(model))->native, __VA_ARGS__))

static int output(void *model, Kernel *kernel)
{
    return AWAKE(model, output, kernel);
}

static int transition_and_advance(void *model, Kernel *kernel, TransitionKind kind, double elapsed,
                                  uint32_t inbox, double *advance)
{
    return AWAKE(model, transition_and_advance, kernel, kind, elapsed, inbox, advance);
}

static int time_advance(void *model, Kernel *kernel, double *advance)
{
    return AWAKE(model, time_advance, kernel, advance);
}

static int save(void *model, Kernel *kernel, void **saved)
{
    return AWAKE(model, save, kernel, saved);
}

static int restore(void *model, Kernel *kernel, void *saved)
{
    return AWAKE(model, restore, kernel, saved);
}

static int fingerprint(void *model, Kernel *kernel, ByteVector *bytes)
{
    return AWAKE(model, fingerprint, kernel, bytes);
}

static int lookahead(void *model, Kernel *kernel, double *result)
{
    return AWAKE(model, lookahead, kernel, result);
}

const Behaviour dormant_behaviour = {
    .output = output,
    .time_advance = time_advance,
    .transition_and_advance = transition_and_advance,
    .save = save,
    .restore = restore,
    .discard = free,
    .fingerprint = fingerprint,
    .lookahead = lookahead,
    .inlet_number = python_inlet_number,
    .inlet_at = python_inlet_at,
};

/* The `state` of a compiled class: Python code that reaches for it in the middle of a run finds it current.
 */

static int make_current(PyObject *object)
{
    if (!is_model(object)) {
        PyErr_SetString(PyExc_TypeError, "only a model has a compiled state");
        return -1;
    }
    return native_unload((ModelObject *)object);
}

static PyObject *get_state(PyObject *self, PyObject *object, PyObject *cls)
{
    if (!object)
        return Py_NewRef(self);
    if (make_current(object) < 0)
        return NULL;
    PyObject *state = ((ModelObject *)object)->state;
    return state ? Py_NewRef(state) : PyErr_Format(PyExc_AttributeError, "the model has no state yet");
}

static int set_state(PyObject *self, PyObject *object, PyObject *state)
{
    if (make_current(object) < 0)
        return -1;
    Py_XSETREF(((ModelObject *)object)->state, Py_XNewRef(state));
    return 0;
}

static PyObject *reduce(PyObject *self, PyObject *unused)
{
    return Py_BuildValue("(O())", Py_TYPE(self));
}

PyTypeObject CompiledStateType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "pydevs._core.CompiledState",
    .tp_basicsize = sizeof(PyObject),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = PyType_GenericNew,
    .tp_descr_get = get_state,
    .tp_descr_set = set_state,
    .tp_methods = (PyMethodDef[]){{"__reduce__", reduce, METH_NOARGS, NULL}, {0}},
};
