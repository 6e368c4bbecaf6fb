/* The effects that `sync` holds for an output or transition are a list: notes as bytes, and other objects.
 * A lone note, which is the usual case, is held without the list.
 *
 * The script's own engine traces and samples the atomics that it follows. Those that it mirrors also have
 * their effects there.
 */
#include "python/engine/messages.h"
#include "python/engine/sampling.h"
#include "python/ranks/rank.h"

static inline Following following_of(const RankObject *self, const Atomic *atomic)
{
    return (Following)PyBytes_AS_STRING(self->following)[atomic->index];
}

static inline uint32_t number_of(const RankObject *self, const Atomic *atomic)
{
    return ((const uint32_t *)PyBytes_AS_STRING(self->numbers))[atomic->index];
}

static bool has_new_work(const RankObject *self)
{
    return self->sync && sync_callback(self->sync) == SYNC_NEW_WORK;
}

/* Whether new work is under way, of an atomic that is not mirrored. */
static bool has_work(const RankObject *self, bool may_be_portrayed)
{
    if (!has_new_work(self))
        return false;
    Following following = following_of(self, sync_running(self->sync));
    return following == NOT_FOLLOWED || (following == BY_PORTRAIT && may_be_portrayed);
}

/* Takes over the item, which is NULL after a failure. */
static int hold(RankObject *self, PyObject *item)
{
    PyObject *fresh =
        item ? PyList_New(0) : NULL; /* first, since a collection could run code that has effects */
    void **held = fresh ? sync_effects(self->sync) : NULL;
    int status = held ? 0 : fresh ? no_memory() : -1;
    if (held && *held && !PyList_CheckExact(*held))
        status = PyList_Append(fresh, *held);
    if (status == 0 && !(*held && PyList_CheckExact(*held)))
        Py_XSETREF(*(PyObject **)held, Py_NewRef(fresh));
    if (status == 0)
        status = PyList_Append(*held, item);
    Py_XDECREF(fresh);
    Py_XDECREF(item);
    return status;
}

/* Takes over the note, likewise. */
static int hold_bytes(RankObject *self, PyObject *note)
{
    void **held = note ? sync_effects(self->sync) : NULL;
    if (!held || *held)
        return hold(self, note);
    *held = note;
    return 0;
}

static int hold_note(RankObject *self, NoteHead head, const void *lead, size_t lead_size, const char *data,
                     size_t size)
{
    if (lead_size + size > UINT32_MAX)
        return no_memory();
    head.size = (uint32_t)(lead_size + size);
    PyObject *note = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(sizeof head + head.size));
    if (note) {
        char *place = PyBytes_AS_STRING(note);
        memcpy(place, &head, sizeof head);
        memcpy(place + sizeof head, lead, lead_size);
        if (size)
            memcpy(place + sizeof head + lead_size, data, size);
    }
    return hold_bytes(self, note);
}

/* The data is what the open step has delivered to the target. */
static int hold_with_parcel(RankObject *self, NoteHead head, const void *lead, size_t lead_size,
                            const Atomic *target)
{
    if (target->inbox_first == NO_DELIVERY)
        return hold_note(self, head, lead, lead_size, NULL, 0);
    Parcel *parcel = parcel_encode(&self->engine->kernel, self->host.types, target);
    int status =
        parcel ? hold_note(self, head, lead, lead_size, parcel->encoded.items, parcel->encoded.count) : -1;
    parcel_free(parcel);
    return status;
}

static int overhear(SyncHost *host, const Atomic *listener, uint32_t receiver)
{
    RankObject *self = rank_of(host);
    return hold_with_parcel(self, (NoteHead){NOTE_OVERHEARD, number_of(self, listener), receiver, 0}, "", 0,
                            listener);
}

static int begin_work(SyncHost *host, Atomic *atomic, bool in_output)
{
    RankObject *self = rank_of(host);
    if (LIKELY(!(following_of(self, atomic) & BY_MIRROR)))
        return 0;
    NoteHead head = {NOTE_MIRROR, in_output ? TRANSITION_NONE : atomic->marks, 0, 0};
    return hold_with_parcel(self, head, &atomic->exact_next, sizeof atomic->exact_next, atomic);
}

static int note_readings(RankObject *self, Atomic *atomic)
{
    ByteVector data = {0};
    PyObject *readings = engine_read_tracks(self->engine, atomic);
    int status = readings ? 0 : -1;
    if (readings && readings != Py_None)
        status = python_message.encode(&self->engine->kernel, &(Word){readings}, 1, &data) < 0
                     ? -1
                     : hold_note(self, (NoteHead){.kind = NOTE_READINGS}, "", 0, data.items, data.count);
    Py_XDECREF(readings);
    VECTOR_FREE(data);
    return status;
}

/* An output may change its model, and a listener may look before the transition. */
static int end_work(SyncHost *host, Atomic *atomic, bool in_output)
{
    RankObject *self = rank_of(host);
    Following following = following_of(self, atomic);
    if (in_output && (following & BY_PORTRAIT) && self->portrays_outputs)
        return discard(PyObject_CallMethod(self->partition, "portray", "Oi", atomic->owner, TRANSITION_NONE));
    return !in_output && following == NOT_FOLLOWED ? note_readings(self, atomic) : 0;
}

static int note_verbose(void *rank, TraceEntry entry, const char *text)
{
    NoteHead head = {NOTE_VERBOSE, (uint32_t)entry.tracer, 0, 0};
    return has_work(rank, false) ? hold_note(rank, head, &entry.key, sizeof entry.key, text, entry.size) : 0;
}

/* When nothing is watched, nobody can ask for samples before the segment ends, so they stay here till then.
 */

static void *take_readings(SyncHost *host, Atomic *atomic)
{
    return engine_read_tracks(rank_of(host)->engine, atomic);
}

static int commit_readings(SyncHost *host, Atomic *atomic, Stamp stamp, void *readings)
{
    if (readings == Py_None)
        return 0;
    if (VECTOR_PUSH(rank_of(host)->unsettled, (Readings){atomic, stamp, readings}) < 0)
        return no_memory();
    Py_INCREF(readings);
    return 0;
}

int scribe_add_settled_readings(RankObject *self)
{
    int status = 0;
    size_t kept = 0;
    for (size_t i = 0; i < self->unsettled.count; i++) {
        Readings readings = self->unsettled.items[i];
        if (status < 0 || !stamp_before(readings.stamp, sync_status(self->sync)->settled)) {
            self->unsettled.items[kept++] = readings;
            continue;
        }
        status = engine_add_readings(self->engine, readings.atomic, readings.stamp.time, readings.values);
        Py_DECREF(readings.values);
    }
    self->unsettled.count = kept;
    return status;
}

bool scribe_begin(RankObject *self, bool watched)
{
    SyncHost *host = &self->host;
    bool samples = self->engine->tracks;
    const char *ways = PyBytes_AS_STRING(self->following);
    size_t count = (size_t)Py_SIZE(self->following);
    bool mirrors = memchr(ways, BY_MIRROR, count) || memchr(ways, BY_BOTH, count);
    host->overhear = overhear;
    host->begin_work = mirrors ? begin_work : NULL;
    host->end_work = (samples && watched) || self->portrays_outputs ? end_work : NULL;
    host->record = samples && !watched ? take_readings : NULL;
    host->commit = commit_readings;
    self->traces->forward = note_verbose;
    self->traces->forwarded_to = self;
    bool observed = PyTuple_GET_SIZE(self->engine->observers);
    self->needs_gil = samples || mirrors || observed || self->tells_steps;
    /* A deed must be begun before its transition, whose clocks decide its place in the step. */
    return self->tells_steps || observed || (samples && watched);
}

void scribe_end(RankObject *self)
{
    while (self->unsettled.count) {
        PyObject *values = self->unsettled.items[--self->unsettled.count].values;
        Py_DECREF(values);
    }
    VECTOR_FREE(self->unsettled);
    if (self->traces)
        self->traces->forward = NULL;
}

PyObject *scribe_hold(PyObject *rank, PyObject *effect)
{
    RankObject *self = (RankObject *)rank;
    if (!PyTuple_CheckExact(effect))
        return PyErr_Format(PyExc_TypeError, "an effect is a tuple");
    if (has_work(self, true) && hold(self, Py_NewRef(effect)) < 0)
        return NULL;
    return PyBool_FromLong(self->sync && sync_callback(self->sync) != SYNC_NO_CALLBACK);
}

PyObject *scribe_hold_trace(PyObject *rank, PyObject *effect)
{
    return has_work((RankObject *)rank, false) ? scribe_hold(rank, effect) : Py_NewRef(Py_False);
}

PyObject *scribe_hold_portrait(PyObject *rank, PyObject *args)
{
    RankObject *self = (RankObject *)rank;
    unsigned kind;
    const char *data;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "Iy#", &kind, &data, &size))
        return NULL;
    if (!has_new_work(self))
        Py_RETURN_NONE;
    Clocks clocks = clocks_of(sync_running(self->sync));
    return none_unless_failed(
        hold_note(self, (NoteHead){NOTE_PORTRAIT, kind, 0, 0}, &clocks, sizeof clocks, data, (size_t)size));
}

typedef struct {
    const RankObject *rank;
    ByteVector block;
    PyObject *objects; /* owned list */
} Telling;

static int tell_item(Telling *telling, PyObject *item)
{
    if (PyBytes_CheckExact(item))
        return bytes_append(&telling->block, PyBytes_AS_STRING(item), (size_t)Py_SIZE(item)) < 0 ? no_memory()
                                                                                                 : 0;
    NoteHead head = {NOTE_EFFECT, (uint32_t)PyList_GET_SIZE(telling->objects), 0, 0};
    return bytes_append(&telling->block, &head, sizeof head) < 0 ? no_memory()
                                                                 : PyList_Append(telling->objects, item);
}

static int tell_deed(void *taker, Moment moment, void *held)
{
    Telling *telling = taker;
    if (!held && !telling->rank->tells_steps)
        return 0;
    size_t start = telling->block.count;
    DeedHead head = {moment.stamp,
                     moment.precedence.sender_next,
                     moment.precedence.sender_order,
                     moment.precedence.receiver,
                     moment.in_output,
                     number_of(telling->rank, moment.atomic),
                     0};
    int status = bytes_append(&telling->block, &head, sizeof head) < 0 ? no_memory() : 0;
    bool is_list = held && PyList_CheckExact(held);
    if (status == 0 && held && !is_list)
        status = tell_item(telling, held);
    for (Py_ssize_t i = 0; status == 0 && is_list && i < PyList_GET_SIZE(held); i++)
        status = tell_item(telling, PyList_GET_ITEM(held, i));
    head.size = telling->block.count - start - sizeof head;
    if (status == 0)
        memcpy(telling->block.items + start, &head, sizeof head);
    return status;
}

PyObject *scribe_take_deeds(PyObject *rank, PyObject *unused)
{
    Sync *sync = rank_sync(rank);
    Telling telling = {(RankObject *)rank, {0}, sync ? PyList_New(0) : NULL};
    int64_t round = telling.objects ? sync_take_effects(sync, tell_deed, &telling) : -1;
    PyObject *result = round < 0    ? NULL
                       : round == 0 ? Py_NewRef(Py_None)
                                    : Py_BuildValue("(Ly#O)", (long long)round,
                                                    telling.block.count ? telling.block.items : "",
                                                    (Py_ssize_t)telling.block.count, telling.objects);
    Py_XDECREF(telling.objects);
    VECTOR_FREE(telling.block);
    return result;
}
