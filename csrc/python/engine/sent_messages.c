#include "python/engine/sent_messages.h"

#include "python/engine/behaviour.h"
#include "python/engine/engine.h"
#include "python/objects/snapshot.h"

/* A message under watch, or the note that its port has been reported. */
struct Sent {
    Sent *next;
    PortObject *port; /* owned */
    void *snapshot;   /* owned; NULL in a note */
    size_t report;    /* of a note: its number, from 1 */
    bool delivered;   /* the step in which it was sent is over */
};

static void drop(Sent **link)
{
    Sent *sent = *link;
    *link = sent->next;
    if (sent->snapshot)
        saver_discard(sent->snapshot);
    Py_DECREF(sent->port);
    free(sent);
}

void sent_messages_clear(SentMessages *sent)
{
    for (size_t i = 0; i < sent->by_sender.count; i++)
        while (sent->by_sender.items[i])
            drop(&sent->by_sender.items[i]);
    VECTOR_FREE(sent->by_sender);
    saver_clear(&sent->saver);
}

static inline Sent *first_of(const SentMessages *sent, const ModelObject *model)
{
    return model->atomic->index < sent->by_sender.count ? sent->by_sender.items[model->atomic->index] : NULL;
}

static bool is_reported(const Sent *sent, const PortObject *port)
{
    while (sent && !(sent->port == port && sent->report))
        sent = sent->next;
    return sent;
}

/* Turns it into a note if its message has changed. */
static int compare(EngineObject *engine, ModelObject *model, Sent *sent)
{
    PyObject *changed;
    if (snapshot_compare(&engine->sent.saver, sent->snapshot, &changed) < 0)
        return -1;
    if (!changed || is_reported(first_of(&engine->sent, model), sent->port))
        return 0;
    int status = discard(PyObject_CallMethod(engine->codec, "report_changed_message", "OOOO", model,
                                             sent->port, snapshot_subject(sent->snapshot), changed));
    saver_discard(sent->snapshot);
    sent->snapshot = NULL;
    sent->report = ++engine->sent.reports;
    return status;
}

/* From now on, only what copy() shares with the original can reach the receiver. */
static int watch_copy_instead(EngineObject *engine, Sent *sent)
{
    PyObject *copy = call_method(snapshot_subject(sent->snapshot), constants.copy);
    saver_discard(sent->snapshot);
    sent->snapshot = NULL;
    int status = copy ? snapshot_take(&engine->sent.saver, copy, 1, &sent->snapshot) : 0;
    if (!copy && PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear(); /* the delivery fails in the same way, and names the receiver */
    Py_XDECREF(copy);
    return PyErr_Occurred() ? -1 : status;
}

int sent_messages_check(EngineObject *engine, ModelObject *model)
{
    if (!first_of(&engine->sent, model))
        return 0;
    for (Sent **link = &engine->sent.by_sender.items[model->atomic->index], *sent; (sent = *link);) {
        if (sent->snapshot && compare(engine, model, sent) < 0)
            return -1;
        if (sent->snapshot && !sent->delivered && engine->copy_mode == COPY_CUSTOM &&
            watch_copy_instead(engine, sent) < 0)
            return -1;
        sent->delivered = true;
        if (sent->report || (sent->snapshot && engine->copy_mode != COPY_PICKLE))
            link = &sent->next;
        else
            drop(link);
    }
    return 0;
}

void sent_messages_undo(SentMessages *sent, const ModelObject *model, size_t reports)
{
    if (!first_of(sent, model))
        return;
    for (Sent **link = &sent->by_sender.items[model->atomic->index]; *link;)
        if ((*link)->report && (*link)->report <= reports)
            link = &(*link)->next;
        else
            drop(link);
}

/* The output function may have changed the port's earlier messages, so they get a last look. */
static int retire(EngineObject *engine, ModelObject *model, const PortObject *port)
{
    for (Sent **link = &engine->sent.by_sender.items[model->atomic->index], *sent; (sent = *link);) {
        if (sent->port == port && sent->snapshot && compare(engine, model, sent) < 0)
            return -1;
        if (sent->port == port && !sent->report)
            drop(link);
        else
            link = &sent->next;
    }
    return 0;
}

/* A transfer function gets its copy at once, on one process too. */
static bool has_direct_receiver(const PortObject *port)
{
    for (uint32_t i = 0; i < port->route_count; i++)
        if (!port->routes[i].transfer)
            return true;
    return false;
}

/* Takes over the snapshot. */
static int add(SentMessages *all, const ModelObject *model, PortObject *port, void *snapshot)
{
    size_t index = model->atomic->index;
    Sent *sent = VECTOR_RESERVE(all->by_sender, index + 1) < 0 ? NULL : malloc(sizeof *sent);
    if (!sent) {
        saver_discard(snapshot);
        return no_memory();
    }
    while (all->by_sender.count <= index)
        all->by_sender.items[all->by_sender.count++] = NULL;
    *sent = (Sent){all->by_sender.items[index], (PortObject *)Py_NewRef(port), snapshot, 0, false};
    all->by_sender.items[index] = sent;
    return 0;
}

int sent_messages_watch(EngineObject *engine, PortObject *port, uint32_t first, bool bare)
{
    /* The step, my_output, and the bag, which in this case nobody else has. */
    enum { HOLDERS_OF_A_LONE_MESSAGE = 3 };
    ModelObject *model = port_model(port);
    if (!model || !model->atomic || model->atomic->behaviour->save != python_save)
        return 0;
    if (first_of(&engine->sent, model) && retire(engine, model, port) < 0)
        return -1;
    for (size_t i = first; i < engine->kernel.messages.count; i++) {
        PyObject *message = engine->kernel.messages.items[i].word.pointer;
        if (is_atom(message) || !has_direct_receiver(port) ||
            is_reported(first_of(&engine->sent, model), port))
            continue;
        void *snapshot;
        Py_ssize_t harmless = model->output_port == (PyObject *)port ? HOLDERS_OF_A_LONE_MESSAGE + bare : 0;
        if (snapshot_take(&engine->sent.saver, message, harmless, &snapshot) < 0 ||
            (snapshot && add(&engine->sent, model, port, snapshot) < 0))
            return -1;
    }
    return 0;
}
