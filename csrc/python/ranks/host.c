/* What csrc/sync asks of a rank: transport, routes and errors. */
#include "python/engine/activity.h"
#include "python/engine/custom_scheduler.h"
#include "python/engine/routes.h"
#include "python/ranks/rank.h"

static int send_batch(SyncHost *host, int rank, const char *bytes, size_t size)
{
    return discard(PyObject_CallFunction(rank_of(host)->send, "iy#", rank, bytes, (Py_ssize_t)size));
}

static int receive_batch(SyncHost *host, const char **bytes, size_t *size)
{
    RankObject *self = rank_of(host);
    Py_XSETREF(self->batch, PyObject_CallNoArgs(self->receive));
    if (!self->batch || self->batch == Py_None)
        return self->batch ? 0 : -1;
    if (!PyByteArray_Check(self->batch)) {
        PyErr_SetString(PyExc_TypeError, "a batch is a bytearray");
        return -1;
    }
    *bytes = PyByteArray_AS_STRING(self->batch);
    *size = (size_t)PyByteArray_GET_SIZE(self->batch);
    return 1;
}

static int post_batch(SyncHost *host, int rank, const char *bytes, size_t size)
{
    return mailbox_post(&rank_of(host)->mailboxes->boxes[rank], bytes, size) < 0 ? native_no_memory() : 0;
}

static int take_batch(SyncHost *host, const char **bytes, size_t *size)
{
    Mailbox *mailbox = rank_of(host)->mailbox;
    bool arrived = mailbox_take(mailbox);
    *bytes = mailbox->taken.items;
    *size = mailbox->taken.count;
    return arrived;
}

/* Builds the routes from an atomic. With a `sync`, tells it where they lead. */
static int find_receivers(SyncHost *host, Sync *sync, Atomic *atomic)
{
    EngineObject *engine = rank_of(host)->engine;
    const Roster *outputs = &atomic_model(atomic)->outputs;
    for (Py_ssize_t i = 0; i < roster_size(outputs); i++) {
        PortObject *port = (PortObject *)roster_item(outputs, i);
        if (!is_port((PyObject *)port))
            continue;
        if (port->routed_for != engine->token && port_build_routes(port, engine) < 0)
            return -1;
        rank_of(host)->needs_gil |= !port->stays_native;
        for (uint32_t j = 0; sync && j < port->route_count; j++)
            if (sync_note_receiver(sync, atomic, port->routes[j].target) < 0)
                return no_memory();
    }
    return 0;
}

/* A new reference. */
static PyObject *take_error(SyncHost *host)
{
    engine_raise(rank_of(host)->engine);
    if (PyErr_ExceptionMatches(PyExc_KeyboardInterrupt))
        return NULL;
    PyObject *type, *error, *traceback;
    PyErr_Fetch(&type, &error, &traceback);
    PyErr_NormalizeException(&type, &error, &traceback);
    if (traceback)
        PyException_SetTraceback(error, traceback);
    Py_XDECREF(type);
    Py_XDECREF(traceback);
    return error;
}

static void *capture_failure(SyncHost *host, Atomic *atomic)
{
    PyGILState_STATE gil = PyGILState_Ensure();
    PyObject *failure = take_error(host);
    PyGILState_Release(gil);
    return failure;
}

/* Running any Python code also takes the asynchronous exception, if that is still pending. */
static void note_broken_off(SyncHost *host)
{
    PyGILState_STATE gil = PyGILState_Ensure();
    bool is_interrupted = PyErr_ExceptionMatches(PyExc_KeyboardInterrupt);
    PyErr_Clear();
    discard(PyObject_CallMethod(rank_of(host)->partition, "raise_broken_off", NULL));
    if (is_interrupted)
        PyErr_SetNone(PyExc_KeyboardInterrupt);
    PyGILState_Release(gil);
}

static void retain(void *object)
{
    Py_INCREF(object);
}

static void release(void *object)
{
    PyGILState_STATE gil = PyGILState_Ensure();
    Py_DECREF(object);
    PyGILState_Release(gil);
}

void host_begin(RankObject *self)
{
    self->host = (SyncHost){
        .send = self->mailboxes ? post_batch : send_batch,
        .receive = self->mailboxes ? take_batch : receive_batch,
        .find_receivers = find_receivers,
        .capture_failure = capture_failure,
        .note_broken_off = note_broken_off,
        .retain = retain,
        .release = release,
        .types = {self->message_types.items, (uint32_t)self->message_types.count},
    };
}

int host_prepare_thread(RankObject *self, const SyncOptions *options)
{
    EngineObject *engine = self->engine;
    self->mailbox = &self->mailboxes->boxes[options->rank];
    self->needs_gil |= custom_scheduler_object(engine->kernel.scheduler) != NULL;
    engine->native.abandoned = &self->mailboxes->abandoned;
    for (uint32_t i = 0; i < engine->kernel.slot_count; i++) {
        Atomic *atomic = kernel_atomic(&engine->kernel, i);
        if (options->owners[i] != options->rank)
            continue;
        if (native_load(atomic_model(atomic)) < 0 || find_receivers(&self->host, NULL, atomic) < 0)
            return -1;
        int measures_itself = engine_measures_itself(&engine->kernel, atomic);
        if (measures_itself < 0)
            return -1;
        self->needs_gil |= measures_itself || !atomic_model(atomic)->is_compiled;
    }
    return 0;
}
