/* Direct connection: follows the couplings from a port to the atomic inputs that they reach.
 *
 * Routes are built when a port first sends, and dropped when a coupling on their way changes. Their order
 * is PythonPDEVS's, breadth first. The walk is depth first with a stable sort after it, because that lets
 * it jump over runs of ports that only pass messages on; deep models would otherwise cost depth times size.
 */
#include "python/engine/engine.h"
#include "python/engine/routes.h"

enum {
    DEEPEST_PATH = 1 << 22, /* only an outline edited by hand into a cycle gets there */
    SHORTEST_SHORTCUT = 8,
};

typedef struct {
    PortObject *port;   /* owned */
    PyObject *transfer; /* owned tuple of functions, or NULL */
    uint32_t level;     /* couplings followed before it */
    uint32_t sequence;
} Stop;

typedef VECTOR(Stop) Stops;

typedef struct {
    EngineObject *engine; /* NULL when only the couplings count */
    Stops pending, found;
} Walk;

static void stops_free(Stops *stops)
{
    for (size_t i = 0; i < stops->count; i++) {
        Py_XDECREF(stops->items[i].port);
        Py_XDECREF(stops->items[i].transfer);
    }
    VECTOR_FREE(*stops);
}

/* The references are borrowed. */
static int push(Stops *stops, PortObject *port, PyObject *transfer, uint32_t level)
{
    if (VECTOR_PUSH(*stops, (Stop){port, transfer, level, (uint32_t)stops->count}) < 0)
        return no_memory();
    Py_INCREF(port);
    Py_XINCREF(transfer);
    return 0;
}

/* Borrowed. Ports hash by identity, so these look-ups cannot fail. */
static PyObject *lookup(PyObject *dict, PortObject *port)
{
    PyObject *value = dict && PyDict_GET_SIZE(dict) ? PyDict_GetItem(dict, (PyObject *)port) : NULL;
    return value == Py_None ? NULL : value;
}

static PyObject *listener_of(const Walk *walk, PortObject *port)
{
    return walk->engine ? lookup(walk->engine->listeners, port) : NULL;
}

/* A model outside the simulated one counts as no model. */
static ModelKind kind_of(const Walk *walk, const PortObject *port)
{
    const ModelObject *model = port_model(port);
    return model && (!walk->engine || model->engine == walk->engine) ? model->kind : MODEL_UNINITIALISED;
}

/* The coupled port that this one merely passes messages to, if so. Borrowed. */
static PortObject *only_successor(const Walk *walk, PortObject *port)
{
    PyObject *next = roster_size(&port->targets) == 1 ? roster_item(&port->targets, 0) : Py_None;
    if (!is_port(next) || kind_of(walk, (PortObject *)next) != MODEL_COUPLED)
        return NULL;
    return lookup(port->transfers, (PortObject *)next) || listener_of(walk, port) ? NULL : (PortObject *)next;
}

/* Moves a stop to the end of its run of passing ports, and remembers the way for the others on it. */
static int take_shortcut(Walk *walk, Stop *stop)
{
    PyObject *shortcuts = walk->engine ? walk->engine->shortcuts : NULL, *known = NULL;
    PortObject *end = stop->port, *next;
    uint32_t walked = 0;
    for (; !(known = lookup(shortcuts, end)) && walked < DEEPEST_PATH && (next = only_successor(walk, end));
         walked++)
        end = next;
    uint32_t hops = walked;
    if (known) {
        end = (PortObject *)PyTuple_GET_ITEM(known, 0);
        hops += (uint32_t)PyLong_AsLong(PyTuple_GET_ITEM(known, 1));
    }
    Py_INCREF(end);

    int status = 0;
    PortObject *port = stop->port;
    for (uint32_t i = 0; shortcuts && status == 0 && port && i < walked && hops - i >= SHORTEST_SHORTCUT;
         i++) {
        PyObject *shortcut = Py_BuildValue("(OI)", end, hops - i);
        status = shortcut ? PyDict_SetItem(shortcuts, (PyObject *)port, shortcut) : -1;
        Py_XDECREF(shortcut);
        port = only_successor(walk, port);
    }
    Py_SETREF(stop->port, end);
    stop->level += hops;
    return status;
}

/* Follows one coupling. An atomic input counts on the level of the coupled port before it. */
static int follow(Walk *walk, Stop from, PortObject *target)
{
    PyObject *function = lookup(from.port->transfers, target), *transfer = Py_XNewRef(from.transfer);
    if (function) {
        PyObject *last = PyTuple_Pack(1, function);
        Py_XSETREF(transfer, last && transfer ? PySequence_Concat(transfer, last) : Py_XNewRef(last));
        Py_XDECREF(last);
        if (!transfer)
            return -1;
    }
    int status = push(&walk->pending, target, transfer, from.level + 1);
    Py_XDECREF(transfer);
    return status;
}

/* Pushes in reverse, so that the targets come off the stack in order. */
static int follow_all(Walk *walk, Stop from, bool drop_repeats)
{
    size_t first = walk->pending.count;
    int status = 0;
    for (Py_ssize_t i = 0; status == 0 && i < roster_size(&from.port->targets); i++) {
        PortObject *target = (PortObject *)roster_item(&from.port->targets, i);
        if (!is_port((PyObject *)target) || target->visited)
            continue;
        status = follow(walk, from, target);
        if (status == 0)
            target->visited = drop_repeats && kind_of(walk, target) == MODEL_ATOMIC;
    }
    Stop *stops = walk->pending.items;
    for (size_t i = first; i < walk->pending.count; i++)
        stops[i].port->visited = false;
    for (size_t low = first, high = walk->pending.count; low + 1 < high; low++, high--) {
        Stop held = stops[low];
        stops[low] = stops[high - 1];
        stops[high - 1] = held;
    }
    return status;
}

/* In `found`, a listener is told from an input by an odd level. */
static int record(Walk *walk, Stop stop, uint32_t level, bool listener)
{
    return push(&walk->found, stop.port, stop.transfer, 2 * level + listener);
}

static int visit(Walk *walk, Stop *stop)
{
    ModelKind kind = kind_of(walk, stop->port);
    if (kind == MODEL_COUPLED && stop->level && take_shortcut(walk, stop) < 0)
        return -1;
    if (stop->level >= DEEPEST_PATH) {
        PyErr_SetString(constants.devs_exception, "the couplings form a cycle without an atomic model");
        return -1;
    }
    if (listener_of(walk, stop->port) && record(walk, *stop, stop->level, true) < 0)
        return -1;
    if (kind == MODEL_ATOMIC && stop->port->is_input)
        return record(walk, *stop, stop->level > 1 ? stop->level - 1 : 1, false);
    /* As in PythonPDEVS, a direct coupling that was made twice delivers once. */
    return kind == MODEL_COUPLED || stop->level == 0 ? follow_all(walk, *stop, stop->level == 0) : 0;
}

static int by_level(const void *a, const void *b)
{
    const Stop *left = a, *right = b;
    if (left->level / 2 != right->level / 2)
        return left->level < right->level ? -1 : 1;
    return (left->sequence > right->sequence) - (left->sequence < right->sequence);
}

static int walk_from(Walk *walk, PortObject *port)
{
    Stop start = {(PortObject *)Py_NewRef(port), NULL, 0, 0};
    int status = visit(walk, &start);
    Py_DECREF(start.port);
    while (status == 0 && walk->pending.count) {
        Stop stop = walk->pending.items[--walk->pending.count];
        status = visit(walk, &stop);
        Py_DECREF(stop.port);
        Py_XDECREF(stop.transfer);
    }
    stops_free(&walk->pending);
    Stop *found = walk->found.items;
    size_t sorted = 1;
    while (sorted < walk->found.count && by_level(&found[sorted - 1], &found[sorted]) < 0)
        sorted++;
    if (sorted < walk->found.count)
        qsort(found, walk->found.count, sizeof(Stop), by_level);
    return status;
}

static Atomic *target_of(const Walk *walk, Stop stop)
{
    if (stop.level % 2 == 0) {
        ModelObject *model = port_model(stop.port);
        return model && model->engine == walk->engine ? model->atomic : NULL;
    }
    PyObject *entry = listener_of(walk, stop.port);
    return entry ? kernel_atomic(&walk->engine->kernel, (uint32_t)PyLong_AsLong(PyTuple_GET_ITEM(entry, 1)))
                 : NULL;
}

int port_build_routes(PortObject *port, EngineObject *engine)
{
    Walk walk = {.engine = engine};
    int status = port_drop_routes(port, NULL) < 0 ? -1 : walk_from(&walk, port);
    if (status < 0)
        goto done;
    port->routes = walk.found.count > 1 ? malloc(walk.found.count * sizeof(Route)) : &port->only_route;
    if (!port->routes) {
        status = no_memory();
        goto done;
    }
    port->stays_native = !port->is_input;
    for (size_t i = 0; i < walk.found.count; i++) {
        Stop stop = walk.found.items[i];
        Atomic *target = target_of(&walk, stop);
        if (target && (stop.transfer || !target->owner || !atomic_model(target)->is_compiled))
            port->stays_native = false;
        if (target)
            port->routes[port->route_count++] =
                (Route){target, Py_NewRef(stop.port), Py_XNewRef(stop.transfer)};
    }
    port->routed_for = Py_NewRef(engine->token);
done:
    stops_free(&walk.found);
    return status;
}

int engine_unroute(EngineObject *engine, PortObject *port)
{
    Stops upstream = {0};
    int status = push(&upstream, port, NULL, 0);
    for (size_t i = 0; status == 0 && i < upstream.count; i++) {
        PortObject *current = upstream.items[i].port;
        status = port_drop_routes(current, engine->graveyard);
        for (Py_ssize_t j = 0; status == 0 && j < roster_size(&current->sources); j++) {
            PortObject *source = (PortObject *)roster_item(&current->sources, j);
            if (is_port((PyObject *)source) && !source->visited) {
                status = push(&upstream, source, NULL, 0);
                source->visited = status == 0;
            }
        }
    }
    for (size_t i = 0; i < upstream.count; i++)
        upstream.items[i].port->visited = false;
    stops_free(&upstream);
    PyDict_Clear(engine->shortcuts);
    return status;
}

static PyObject *find_routes(PyObject *module, PyObject *args)
{
    PortObject *port;
    if (!PyArg_ParseTuple(args, "O!", &PortType, &port))
        return NULL;
    Walk walk = {0};
    PyObject *routes = walk_from(&walk, port) < 0 ? NULL : PyList_New(0);
    for (size_t i = 0; routes && i < walk.found.count; i++) {
        Stop stop = walk.found.items[i];
        PyObject *route = PyTuple_Pack(2, stop.port, stop.transfer ? stop.transfer : Py_None);
        if (!route || PyList_Append(routes, route) < 0)
            Py_CLEAR(routes);
        Py_XDECREF(route);
    }
    stops_free(&walk.found);
    return routes;
}

PyMethodDef flatten_functions[] = {
    {"find_routes", find_routes, METH_VARARGS, NULL},
    {0},
};
