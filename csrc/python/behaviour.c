/* The behaviour table of models written in Python.
 *
 * Callbacks are looked up at each call, as Python would, so a model may replace its methods or its class
 * while it runs. The engine's reference keeps a model alive throughout, in the graveyard if it is removed.
 */
#include "python/engine.h"
#include "python/verbose.h"

static void release_object(Word word)
{
    Py_DECREF(word.pointer);
}

static int copy_object(Kernel *kernel, Word original, Word *copy)
{
    copy->pointer = copier_copy(&engine_of(kernel)->copier, original.pointer);
    return copy->pointer ? 0 : -1;
}

const MessageType python_message = {.copy = copy_object, .release = release_object};

/* Takes over the reference. */
static inline int add_message(Kernel *kernel, PyObject *object)
{
    return kernel_add_message(kernel, (Message){&python_message, {.pointer = object}});
}

/* Output */

static int add_bag(EngineObject *engine, PortObject *port, PyObject *bag)
{
    if (LIKELY(PyList_CheckExact(bag))) {
        for (Py_ssize_t i = 0; i < PyList_GET_SIZE(bag); i++)
            if (add_message(&engine->kernel, Py_NewRef(PyList_GET_ITEM(bag, i))) < 0)
                return -1;
        return 0;
    }
    if (!Py_TYPE(bag)->tp_iter && !PySequence_Check(bag))
        return engine_blame(engine, "not a bag", port->host, port, bag);
    PyObject *messages = PySequence_List(bag);
    int status = messages ? add_bag(engine, port, messages) : engine_blame(engine, "bag", port->host, port, NULL);
    Py_XDECREF(messages);
    return status;
}

static inline int send(EngineObject *engine, PortObject *port, PyObject *bag, bool bare)
{
    Kernel *kernel = &engine->kernel;
    /* Deliveries borrow their inlets from this port's routes, so it must last as long as the step. */
    if (add_message(kernel, Py_NewRef((PyObject *)port)) < 0)
        return -1;
    uint32_t first = (uint32_t)kernel->messages.count;
    if ((bare ? add_message(kernel, Py_NewRef(bag)) : add_bag(engine, port, bag)) < 0)
        return -1;
    if (UNLIKELY(port->routed_for != engine->token) && port_build_routes(port, engine) < 0)
        return engine_blame(engine, "routing", port->host, port, NULL);
    if (LIKELY(kernel_route(kernel, port->routes, port->route_count, first) == 0))
        return 0;
    return PyErr_Occurred() ? engine_blame(engine, "transfer", port->host, port, NULL) : -1;
}

int engine_send(EngineObject *engine, PortObject *port, PyObject *bag, bool bare)
{
    return send(engine, port, bag, bare);
}

int engine_transfer(Kernel *kernel, void *transfer, Message message, Message *result)
{
    PyObject *value = copier_copy(&engine_of(kernel)->copier, message.word.pointer);
    for (Py_ssize_t i = 0; value && i < PyTuple_GET_SIZE(transfer); i++)
        Py_SETREF(value, PyObject_CallOneArg(PyTuple_GET_ITEM(transfer, i), value));
    *result = (Message){&python_message, {.pointer = value}};
    return value ? 0 : -1;
}

/* Stores my_output. `port` and `value` are borrowed; with a port, `value` is its only message. */
static inline void store_output(ModelObject *model, PyObject *port, PyObject *value)
{
    PyObject *old_port = model->output_port, *old_value = model->my_output;
    model->output_port = Py_XNewRef(port);
    model->my_output = Py_XNewRef(value);
    Py_XDECREF(old_port);
    Py_XDECREF(old_value);
}

static int publish_output(EngineObject *engine, ModelObject *model, PyObject *outputs)
{
    PyObject *bags = engine->classic ? wrap_in_bags(outputs) : Py_NewRef(outputs);
    int status = bags ? PyObject_SetAttr((PyObject *)model, constants.my_output, bags) : -1;
    Py_XDECREF(bags);
    return status < 0 ? engine_blame(engine, "attributes", model, NULL, NULL) : 0;
}

static inline int send_own(EngineObject *engine, ModelObject *model, PyObject *key, PyObject *bag)
{
    PortObject *port = (PortObject *)key;
    if (UNLIKELY(!is_port(key) || port->host != (PyObject *)model || port->is_input))
        return engine_blame(engine, "not an output port", model, NULL, key);
    Py_INCREF(bag);
    int status = send(engine, port, bag, engine->classic);
    Py_DECREF(bag);
    return status;
}

static int send_all(EngineObject *engine, ModelObject *model, PyObject *outputs)
{
    PyObject *port, *bag;
    Py_ssize_t position = 0;
    if (LIKELY(PyDict_GET_SIZE(outputs) <= 1 && Py_REFCNT(outputs) == 1 && model_is_plain(model))) {
        /* Nobody else sees this dict, so it can be freed now and rebuilt if my_output is ever read. */
        if (!PyDict_Next(outputs, &position, &port, &bag)) {
            store_output(model, NULL, NULL);
            return 0;
        }
        if (engine->classic)
            store_output(model, port, bag);
        else if (PyList_CheckExact(bag) && PyList_GET_SIZE(bag) == 1 && Py_REFCNT(bag) == 1)
            store_output(model, port, PyList_GET_ITEM(bag, 0));
        else
            store_output(model, NULL, outputs);
        return send_own(engine, model, port, bag);
    }
    if (publish_output(engine, model, outputs) < 0)
        return -1;
    while (PyDict_Next(outputs, &position, &port, &bag))
        if (send_own(engine, model, port, bag) < 0)
            return -1;
    return 0;
}

/* A new dict from what outputFnc returned in its place. */
static PyObject *as_outputs(EngineObject *engine, ModelObject *model, PyObject *result)
{
    bool empty = result == Py_None || ((PyList_Check(result) || PyTuple_Check(result)) && !Py_SIZE(result));
    if (!empty && !PyObject_HasAttrString(result, "keys")) {
        engine_blame(engine, "not a dict", model, NULL, result);
        return NULL;
    }
    PyObject *outputs = PyDict_New();
    if (outputs && !empty && PyDict_Update(outputs, result) < 0)
        Py_CLEAR(outputs);
    if (!outputs)
        engine_blame(engine, "outputFnc", model, NULL, NULL);
    return outputs;
}

static int output(void *model, Kernel *kernel)
{
    EngineObject *engine = engine_of(kernel);
    PyObject *outputs = call_method(model, constants.outputFnc);
    if (UNLIKELY(!outputs))
        return engine_blame(engine, "outputFnc", model, NULL, NULL);
    if (UNLIKELY(!PyDict_CheckExact(outputs)))
        Py_SETREF(outputs, as_outputs(engine, model, outputs));
    int status = outputs ? send_all(engine, model, outputs) : -1;
    Py_XDECREF(outputs);
    return status;
}

/* Input */

/* Replaces the messages of a private list by their copies. */
static inline int copy_bag(EngineObject *engine, PyObject *bag)
{
    if (LIKELY(engine->copy_mode == COPY_PICKLE))
        return copier_copy_items(&engine->copier, bag);
    for (Py_ssize_t i = 0; engine->copy_mode == COPY_CUSTOM && i < PyList_GET_SIZE(bag); i++) {
        PyObject *copy = call_method(PyList_GET_ITEM(bag, i), constants.copy);
        if (!copy || PyList_SetItem(bag, i, copy) < 0)
            return -1;
    }
    return 0;
}

static inline PyObject *new_bag(const Kernel *kernel, Delivery delivery)
{
    PyObject *bag = PyList_New(delivery.count);
    for (uint32_t i = 0; bag && i < delivery.count; i++)
        PyList_SET_ITEM(bag, i, Py_NewRef(kernel->messages.items[delivery.first + i].word.pointer));
    return bag;
}

static int merge_delivery(const Kernel *kernel, PyObject *inputs, Delivery delivery)
{
    PyObject *bag = PyDict_GET_SIZE(inputs) ? PyDict_GetItemWithError(inputs, delivery.inlet) : NULL;
    if (!bag) {
        bag = PyErr_Occurred() ? NULL : new_bag(kernel, delivery);
        int status = bag ? PyDict_SetItem(inputs, delivery.inlet, bag) : -1;
        Py_XDECREF(bag);
        return status;
    }
    for (uint32_t i = 0; i < delivery.count; i++)
        if (PyList_Append(bag, kernel->messages.items[delivery.first + i].word.pointer) < 0)
            return -1;
    return 0;
}

static inline int gather_bags(EngineObject *engine, void *model, PyObject *inputs, uint32_t inbox)
{
    const Kernel *kernel = &engine->kernel;
    Delivery delivery = kernel->deliveries.items[inbox];
    PyObject *port = delivery.inlet, *bag;
    if (LIKELY(delivery.next == NO_DELIVERY)) {
        bag = new_bag(kernel, delivery);
        int status = !bag || copy_bag(engine, bag) < 0 ? -1 : PyDict_SetItem(inputs, port, bag);
        Py_XDECREF(bag);
        return LIKELY(status == 0) ? 0 : engine_blame(engine, "copy", model, port, NULL);
    }
    for (; inbox != NO_DELIVERY; inbox = delivery.next)
        if (merge_delivery(kernel, inputs, delivery = kernel->deliveries.items[inbox]) < 0)
            return -1;
    for (Py_ssize_t position = 0; PyDict_Next(inputs, &position, &port, &bag);)
        if (copy_bag(engine, bag) < 0)
            return engine_blame(engine, "copy", model, port, NULL);
    return 0;
}

static inline PyObject *copy_message(EngineObject *engine, PyObject *message)
{
    if (LIKELY(engine->copy_mode == COPY_PICKLE))
        return copier_copy(&engine->copier, message);
    return engine->copy_mode == COPY_CUSTOM ? call_method(message, constants.copy) : Py_NewRef(message);
}

static inline int gather_bare(EngineObject *engine, void *model, PyObject *inputs, uint32_t inbox)
{
    const Kernel *kernel = &engine->kernel;
    for (Delivery delivery; inbox != NO_DELIVERY; inbox = delivery.next) {
        delivery = kernel->deliveries.items[inbox];
        Py_ssize_t ports = PyDict_GET_SIZE(inputs);
        PyObject *message = copy_message(engine, kernel->messages.items[delivery.first].word.pointer);
        int status = message ? PyDict_SetItem(inputs, delivery.inlet, message) : -1;
        Py_XDECREF(message);
        if (UNLIKELY(status < 0))
            return engine_blame(engine, "copy", model, delivery.inlet, NULL);
        if (UNLIKELY(PyDict_GET_SIZE(inputs) == ports) &&
            discard(call_package("pydevs.faults", "warn_of_lost_message", "(O)", delivery.inlet)) < 0)
            return -1;
    }
    return 0;
}

/* Transition */

/* Takes over `value`, which is NULL after a failure. */
static inline int assign(ModelObject *model, PyObject **field, PyObject *name, PyObject *value)
{
    if (UNLIKELY(!value))
        return -1;
    if (LIKELY(model_is_plain(model))) {
        Py_XSETREF(*field, value);
        return 0;
    }
    int status = PyObject_SetAttr((PyObject *)model, name, value);
    Py_DECREF(value);
    return status;
}

static inline int store_input(EngineObject *engine, ModelObject *model, PyObject *inputs)
{
    /* Tracers must see the bags even if the transition empties its dict. */
    bool lazy = engine->classic && !engine->kernel.host.after_transition;
    PyObject *shown = engine->classic && !lazy ? wrap_in_bags(inputs) : Py_NewRef(inputs);
    model->input_is_bare = false;
    int status = assign(model, &model->my_input, constants.my_input, shown);
    model->input_is_bare = lazy && model->my_input == inputs;
    return status;
}

static inline PyObject *elapsed_object(TransitionKind kind, double elapsed)
{
    if (kind == TRANSITION_INTERNAL)
        return Py_NewRef(Py_None);
    return kind == TRANSITION_EXTERNAL ? PyFloat_FromDouble(elapsed) : Py_NewRef(constants.zero);
}

static int transition(void *self, Kernel *kernel, TransitionKind kind, double elapsed, uint32_t inbox)
{
    static const char *const names[] = {NULL, "intTransition", "extTransition", "confTransition"};
    EngineObject *engine = engine_of(kernel);
    ModelObject *model = self;
    PyObject *inputs = NULL, *state;
    int status = -1;

    if (UNLIKELY(!model_is_plain(model)))
        kernel->host.after_transition = engine_after_transition;
    if (kind != TRANSITION_INTERNAL) {
        inputs = PyDict_New();
        if (!inputs || (engine->classic ? gather_bare : gather_bags)(engine, model, inputs, inbox) < 0)
            goto done;
        if (store_input(engine, model, inputs) < 0)
            goto failed;
    }
    if (assign(model, &model->elapsed, constants.elapsed, elapsed_object(kind, elapsed)) < 0)
        goto failed;

    engine->may_restructure = true;
    if (kind == TRANSITION_INTERNAL)
        state = call_method(model, constants.intTransition);
    else
        state = call_method_with(
            model, kind == TRANSITION_EXTERNAL ? constants.extTransition : constants.confTransition, inputs);
    engine->may_restructure = false;
    status = assign(model, &model->state, constants.state, state);
failed:
    if (UNLIKELY(status < 0))
        engine_blame(engine, names[kind], model, NULL, NULL);
done:
    Py_XDECREF(inputs);
    return status;
}

static int read_advance(EngineObject *engine, ModelObject *model, PyObject *value, double *advance)
{
    *advance = PyFloat_AsDouble(value);
    if (*advance != -1 || !PyErr_Occurred())
        return 0;
    if (!PyErr_ExceptionMatches(PyExc_TypeError))
        return engine_blame(engine, "timeAdvance", model, NULL, NULL);
    PyErr_Clear();
    return engine_blame(engine, "not a number", model, NULL, value);
}

static int time_advance(void *self, Kernel *kernel, double *advance)
{
    ModelObject *model = self;
    PyObject *value = call_method(model, constants.timeAdvance);
    if (UNLIKELY(!value))
        return engine_blame(engine_of(kernel), "timeAdvance", model, NULL, NULL);
    int status = 0;
    if (LIKELY(PyFloat_CheckExact(value)))
        *advance = PyFloat_AS_DOUBLE(value);
    else
        status = read_advance(engine_of(kernel), model, value, advance);
    Py_DECREF(value);

    Py_CLEAR(model->time_last);
    Py_CLEAR(model->time_next);
    if (LIKELY(!kernel->host.after_transition))
        Py_CLEAR(model->my_input);
    return status;
}

const Behaviour python_behaviour = {.output = output, .transition = transition, .time_advance = time_advance};

/* After a transition, for tracers and for models that are not plain */

int model_publish_clocks(ModelObject *model)
{
    if (assign(model, &model->time_last, constants.time_last, model_time_last(model)) < 0)
        return -1;
    return assign(model, &model->time_next, constants.time_next, model_time_next(model));
}

int engine_observe(EngineObject *engine, ModelObject *model, int event, Stamp stamp)
{
    PyObject *observers = Py_NewRef(engine->observers);
    int status = 0;
    for (Py_ssize_t i = 0; status == 0 && i < PyTuple_GET_SIZE(observers); i++) {
        PyObject *observer = PyTuple_GET_ITEM(observers, i);
        if (Py_IS_TYPE(observer, &VerboseType))
            status = verbose_observe(observer, model, event, stamp);
        else
            status = discard(PyObject_CallFunction(observer, "OiN", model, event, stamp_to_tuple(stamp)));
    }
    Py_DECREF(observers);
    return status < 0 ? engine_blame(engine, "tracer", model, NULL, NULL) : 0;
}

int engine_after_transition(Kernel *kernel, Atomic *atomic, TransitionKind kind)
{
    EngineObject *engine = engine_of(kernel);
    ModelObject *model = atomic_model(atomic);
    if (!model)
        return 0;
    bool plain = model_is_plain(model);
    if (!plain && model_publish_clocks(model) < 0)
        return engine_blame(engine, "attributes", model, NULL, NULL);
    if (engine_observe(engine, model, (int)kind, kernel->clock) < 0)
        return -1;
    if (!plain && assign(model, &model->my_input, constants.my_input, PyDict_New()) < 0)
        return engine_blame(engine, "attributes", model, NULL, NULL);
    if (plain)
        Py_CLEAR(model->my_input);
    return 0;
}

/* A listener is a passive atomic that hands its one bag to a function. */

static int listener_transition(void *function, Kernel *kernel, TransitionKind kind, double elapsed,
                               uint32_t inbox)
{
    EngineObject *engine = engine_of(kernel);
    PyObject *inputs = PyDict_New(), *port, *bag;
    int status = inputs ? gather_bags(engine, NULL, inputs, inbox) : -1;
    for (Py_ssize_t position = 0; status == 0 && PyDict_Next(inputs, &position, &port, &bag);)
        if (discard(PyObject_CallOneArg(function, bag)) < 0)
            status = engine_blame(engine, "listener", ((PortObject *)port)->host, port, NULL);
    Py_XDECREF(inputs);
    return status;
}

static int listener_time_advance(void *function, Kernel *kernel, double *advance)
{
    *advance = NEVER;
    return 0;
}

const Behaviour listener_behaviour = {.transition = listener_transition, .time_advance = listener_time_advance};
