/* The methods of Engine. pydevs/_core.pyi describes them. */
#include "python/engine/activity.h"
#include "python/engine/binding.h"
#include "python/engine/custom_scheduler.h"
#include "python/engine/internal.h"
#include "python/engine/lanes.h"
#include "python/engine/listener.h"
#include "python/engine/observing.h"
#include "python/engine/routes.h"
#include "python/engine/sampling.h"
#include "python/objects/numbering.h"

#define ENGINE ((EngineObject *)self)

static PyObject *leave(PyObject *self, int status)
{
    return none_unless_failed(engine_leave(ENGINE, status));
}

/* Set-up */

static PyObject *start(PyObject *self, PyObject *unused)
{
    if (engine_enter(ENGINE) < 0)
        return NULL;
    PyObject *models = hierarchy_list((PyObject *)ENGINE->root);
    int status = models ? engine_start(ENGINE, models, (Stamp){0, 0}, false) : -1;
    Py_XDECREF(models);
    ENGINE->failed = (char)(status < 0);
    return leave(self, status);
}

static PyObject *use_formalism(PyObject *self, PyObject *classic)
{
    if (engine_enter(ENGINE) < 0)
        return NULL;
    return leave(self, engine_set_classic(ENGINE, classic == Py_True) < 0 ? -1 : engine_find_selects(ENGINE));
}

static Scheduler *new_scheduler(EngineObject *engine, PyObject *choice)
{
    static const struct {
        const char *name;
        Scheduler *(*create)(void);
    } built_in[] = {
        {"activity heap", activity_heap_new}, {"dirty heap", dirty_heap_new},
        {"discrete time", discrete_time_new}, {"heap set", heap_set_new},
        {"minimal list", minimal_list_new},   {"polymorphic", polymorphic_new},
        {"sorted list", sorted_list_new},
    };
    for (size_t i = 0; PyUnicode_Check(choice) && i < Py_ARRAY_LENGTH(built_in); i++)
        if (PyUnicode_CompareWithASCIIString(choice, built_in[i].name) == 0)
            return built_in[i].create();
    return custom_scheduler_new(engine, choice);
}

static PyObject *use_scheduler(PyObject *self, PyObject *choice)
{
    if (engine_enter(ENGINE) < 0)
        return NULL;
    return leave(self, kernel_use_scheduler(&ENGINE->kernel, new_scheduler(ENGINE, choice)));
}

static PyObject *use_meter(PyObject *self, PyObject *base)
{
    if (base != Py_None && !PyType_Check(base))
        return PyErr_Format(PyExc_TypeError, "use_meter takes a class or None");
    Py_XSETREF(ENGINE->metered_base, base == Py_None ? NULL : Py_NewRef(base));
    Py_RETURN_NONE;
}

static PyObject *take_activity(PyObject *self, PyObject *unused)
{
    return engine_take_activity(ENGINE);
}

static PyObject *use_codec(PyObject *self, PyObject *args)
{
    PyObject *codec, *copy, *copy_faithfully, *shape_of, *sent_shape_of, *numbered, *unsaved;
    int mode;
    if (!PyArg_ParseTuple(args, "OOOOOiO!O!", &codec, &copy, &copy_faithfully, &shape_of, &sent_shape_of,
                          &mode, &NumberingType, &numbered, &NumberingType, &unsaved))
        return NULL;
    Py_XSETREF(ENGINE->codec, Py_NewRef(codec));
    Py_XSETREF(ENGINE->copier.copy_opaque, Py_NewRef(copy));
    Py_XSETREF(ENGINE->faithful.copy_opaque, Py_NewRef(copy_faithfully));
    Py_XSETREF(ENGINE->saver.shapes.shape_of, Py_NewRef(shape_of));
    Py_XSETREF(ENGINE->sent.saver.shapes.shape_of, Py_NewRef(sent_shape_of));
    Py_XSETREF(ENGINE->faithful.kept, Py_NewRef(numbered));
    Py_XSETREF(ENGINE->sent.saver.shapes.kept, Py_NewRef(numbered));
    Py_XSETREF(ENGINE->saver.shapes.kept, Py_NewRef(unsaved));
    ENGINE->on_rank = ENGINE->faithful.is_faithful = true;
    ENGINE->saver.mode = mode;
    Py_RETURN_NONE;
}

static PyObject *use_observers(PyObject *self, PyObject *iterable)
{
    PyObject *observers = PySequence_Tuple(iterable);
    if (!observers)
        return NULL;
    Py_XSETREF(ENGINE->observers, observers);
    Py_RETURN_NONE;
}

static PyObject *listen(PyObject *self, PyObject *args)
{
    PortObject *port;
    PyObject *sinks;
    if (!PyArg_ParseTuple(args, "O!O!", &PortType, &port, &PyList_Type, &sinks) || engine_enter(ENGINE) < 0)
        return NULL;
    return leave(self, listener_add(ENGINE, port, sinks));
}

/* Running */

int engine_ask(EngineObject *engine, PyObject *condition)
{
    if (native_unload_all(engine) < 0)
        return -1;
    Stamp last = engine->kernel.clock;
    PyObject *clock = last.time == -NEVER ? Py_BuildValue("(ii)", 0, 0) : stamp_to_tuple(last);
    PyObject *answer = clock ? PyObject_CallFunctionObjArgs(condition, clock, engine->root, NULL) : NULL;
    int holds = answer ? PyObject_IsTrue(answer) : -1;
    Py_XDECREF(clock);
    Py_XDECREF(answer);
    return holds < 0 ? engine_blame(engine, "condition", NULL, NULL, NULL) : holds;
}

/* Reading the clock takes as long as a quick step, so while steps are that quick it is read only now and
 * then. */
static bool is_past_deadline(EngineObject *engine)
{
    enum { STEPS_IN_A_STRIDE = 16 };
    static const double QUICK_STRIDE = 40e-6;
    if (++engine->steps_of_stride < STEPS_IN_A_STRIDE && engine->steps_are_quick)
        return false;
    double now = monotonic_seconds();
    if (engine->steps_of_stride == STEPS_IN_A_STRIDE) {
        engine->steps_are_quick = now - engine->start_of_stride < QUICK_STRIDE;
        engine->start_of_stride = now;
        engine->steps_of_stride = 0;
    }
    return now >= engine->deadline;
}

static int before_step(Kernel *kernel)
{
    EngineObject *engine = engine_of(kernel);
    if (engine->deadline != NEVER && is_past_deadline(engine))
        return RUN_PAUSED;
    int holds = engine->condition ? engine_ask(engine, engine->condition) : 0;
    return holds > 0 ? RUN_CONDITION : holds;
}

static PyObject *run(PyObject *self, PyObject *args)
{
    Stamp bound;
    PyObject *condition;
    double seconds;
    if (!PyArg_ParseTuple(args, "O&Od", stamp_from_tuple, &bound, &condition, &seconds) ||
        engine_enter(ENGINE) < 0)
        return NULL;
    Kernel *kernel = &ENGINE->kernel;
    ENGINE->condition = condition == Py_None ? NULL : Py_NewRef(condition);
    ENGINE->native.watched |= ENGINE->condition != NULL;
    ENGINE->deadline = monotonic_seconds() + seconds;
    ENGINE->steps_are_quick = false;
    kernel->host.before_step = ENGINE->condition || seconds != NEVER ? before_step : NULL;
    ENGINE->horizon = ENGINE->condition ? NEVER : bound.time;
    RunEnd end = lanes_run(ENGINE, bound);
    ENGINE->horizon = NEVER;
    kernel->pause = false;
    Py_CLEAR(ENGINE->condition);
    return engine_leave(ENGINE, end) < 0 ? NULL : PyLong_FromLong(end);
}

static PyObject *pause_run(PyObject *self, PyObject *unused)
{
    ENGINE->kernel.pause = true;
    Py_RETURN_NONE;
}

static PyObject *next_stamp(PyObject *self, PyObject *unused)
{
    Stamp next;
    if (engine_enter(ENGINE) < 0 || engine_leave(ENGINE, kernel_next_stamp(&ENGINE->kernel, &next)) < 0)
        return NULL;
    return stamp_to_tuple(next);
}

static int step_with_inputs(EngineObject *engine, double time, PyObject *inputs)
{
    Kernel *kernel = &engine->kernel;
    Stamp next;
    if (kernel_next_stamp(kernel, &next) < 0)
        return -1;
    if (!(time >= kernel->clock.time && time <= next.time && time != NEVER)) {
        PyErr_SetString(PyExc_ValueError, "a step lies between the last one and the next event");
        return -1;
    }
    /* Classic has no confluent transition, so there the input comes first, in a step of its own. */
    bool fires = time == next.time && !(engine->classic && PyTuple_GET_SIZE(inputs));
    if ((fires ? kernel_open_step(kernel, next) : kernel_open_input_step(kernel, time)) < 0)
        return -1;
    return engine_send_inputs(engine, inputs) < 0 ? -1 : kernel_close_step(kernel);
}

static PyObject *step(PyObject *self, PyObject *args)
{
    double time;
    PyObject *inputs;
    int from_outside;
    if (!PyArg_ParseTuple(args, "dO!p", &time, &PyTuple_Type, &inputs, &from_outside) ||
        engine_enter(ENGINE) < 0)
        return NULL;
    if (from_outside)
        ENGINE->kernel.steps_this_instant = 0;
    return leave(self, step_with_inputs(ENGINE, time, inputs));
}

/* Clocks */

static Atomic *record_of(EngineObject *engine, PyObject *object)
{
    ModelObject *model = (ModelObject *)object;
    if (is_model(object) && model->engine == engine && model->atomic)
        return model->atomic;
    PyErr_Format(constants.devs_exception, "%R is not an atomic model of this simulation", object);
    return NULL;
}

static int refresh_attributes(ModelObject *model)
{
    model_forget_clocks(model);
    return model_is_plain(model) ? 0 : model_publish_clocks(model);
}

static PyObject *restart(PyObject *self, PyObject *args)
{
    PyObject *model;
    double now;
    if (!PyArg_ParseTuple(args, "Od", &model, &now) || engine_enter(ENGINE) < 0)
        return NULL;
    Atomic *atomic = record_of(ENGINE, model);
    if (!atomic || kernel_restart(&ENGINE->kernel, atomic, now) < 0)
        return leave(self, -1);
    return leave(self, refresh_attributes((ModelObject *)model));
}

static PyObject *clock_of(PyObject *self, PyObject *model)
{
    const Atomic *atomic = record_of(ENGINE, model);
    if (!atomic)
        return NULL;
    Stamp next = kernel_due(&ENGINE->kernel, atomic);
    return Py_BuildValue("(LdLddL)", (long long)atomic->order, atomic->last.time, (long long)atomic->last.age,
                         atomic->exact_next, next.time, (long long)next.age);
}

static int set_clock(EngineObject *engine, PyObject *entry)
{
    PyObject *model;
    long long order, last_age, next_age;
    double last, exact_next, next;
    if (!PyArg_Parse(entry, "(O(LdLddL))", &model, &order, &last, &last_age, &exact_next, &next, &next_age))
        return -1;
    Atomic *atomic = record_of(engine, model);
    if (!atomic)
        return -1;
    if (!(next >= engine->kernel.clock.time))
        return kernel_fail(&engine->kernel, FAULT_DUE_IN_PAST, atomic, next);
    atomic->order = order;
    atomic->last = (Stamp){last, last_age};
    atomic->exact_next = exact_next;
    atomic->next = (Stamp){next, next_age};
    return kernel_place(&engine->kernel, atomic) < 0 ? -1 : refresh_attributes((ModelObject *)model);
}

static PyObject *set_clocks(PyObject *self, PyObject *args)
{
    Stamp clock;
    PyObject *entries;
    if (!PyArg_ParseTuple(args, "O&O!", stamp_from_tuple, &clock, &PyTuple_Type, &entries) ||
        engine_enter(ENGINE) < 0)
        return NULL;
    ENGINE->kernel.clock = clock;
    ENGINE->kernel.steps_this_instant = 0;
    int status = 0;
    for (Py_ssize_t i = 0; status == 0 && i < PyTuple_GET_SIZE(entries); i++)
        status = set_clock(ENGINE, PyTuple_GET_ITEM(entries, i));
    return leave(self, status);
}

static PyObject *add_track(PyObject *self, PyObject *args)
{
    PyObject *model;
    Track *track;
    double time;
    if (!PyArg_ParseTuple(args, "OO!d", &model, &TrackType, &track, &time) || engine_enter(ENGINE) < 0)
        return NULL;
    Atomic *atomic = record_of(ENGINE, model);
    return leave(self, atomic ? engine_add_track(ENGINE, atomic, track, time) : -1);
}

static PyObject *listened_ports(PyObject *self, PyObject *unused)
{
    return PyDict_Keys(ENGINE->listeners);
}

static PyObject *admit(PyObject *self, PyObject *object)
{
    ModelObject *model = (ModelObject *)object;
    if (model_check(object) < 0 ||
        (!model->engine && roster_append(&ENGINE->members, &model->listed, HINT_MEMBER) < 0))
        return NULL;
    model->engine = model->engine ? model->engine : ENGINE;
    Py_RETURN_NONE;
}

static PyObject *owns(PyObject *self, PyObject *model)
{
    return PyBool_FromLong(is_model(model) && ((ModelObject *)model)->engine == ENGINE);
}

PyMethodDef engine_methods[] = {
    {"start", start, METH_NOARGS, NULL},
    {"use_compiler", lanes_use_compiler, METH_VARARGS, NULL},
    {"samples", lanes_samples, METH_NOARGS, NULL},
    {"twin_holder", native_twin_holder, METH_NOARGS, NULL},
    {"check_values", lanes_check_values, METH_NOARGS, NULL},
    {"use_formalism", use_formalism, METH_O, NULL},
    {"use_scheduler", use_scheduler, METH_O, NULL},
    {"use_meter", use_meter, METH_O, NULL},
    {"take_activity", take_activity, METH_NOARGS, NULL},
    {"use_codec", use_codec, METH_VARARGS, NULL},
    {"use_observers", use_observers, METH_O, NULL},
    {"listen", listen, METH_VARARGS, NULL},
    {"listened_ports", listened_ports, METH_NOARGS, NULL},
    {"track", add_track, METH_VARARGS, NULL},
    {"run", run, METH_VARARGS, NULL},
    {"pause", pause_run, METH_NOARGS, NULL},
    {"next_stamp", next_stamp, METH_NOARGS, NULL},
    {"step", step, METH_VARARGS, NULL},
    {"restart", restart, METH_VARARGS, NULL},
    {"clock_of", clock_of, METH_O, NULL},
    {"set_clocks", set_clocks, METH_VARARGS, NULL},
    {"admit", admit, METH_O, NULL},
    {"owns", owns, METH_O, NULL},
    {0},
};
