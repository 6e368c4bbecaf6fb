/* A heap that leaves outdated entries in place until they surface. Best when few events are cancelled. */
#include "schedulers/heap.h"

typedef struct {
    Scheduler base;
    Heap heap;
    IndexVector versions; /* an entry counts while its version is its index's */
} DirtyHeap;

static void destroy(Scheduler *base)
{
    DirtyHeap *self = (DirtyHeap *)base;
    VECTOR_FREE(self->heap);
    VECTOR_FREE(self->versions);
    free(self);
}

static int reserve(Scheduler *base, size_t slots)
{
    DirtyHeap *self = (DirtyHeap *)base;
    return VECTOR_RESERVE(self->heap, 4 * slots) < 0 ? -1 : VECTOR_EXTEND(self->versions, slots, 0);
}

static inline bool is_current(const DirtyHeap *self, HeapEntry entry)
{
    return entry.version == self->versions.items[entry.index];
}

/* Far time-outs that keep being cancelled would otherwise fill the memory. */
static void sweep(DirtyHeap *self)
{
    size_t count = self->heap.count;
    self->heap.count = 0;
    for (size_t i = 0; i < count; i++)
        if (is_current(self, self->heap.items[i]))
            heap_push(&self->heap, NULL, self->heap.items[i]);
}

static int update(Scheduler *base, uint32_t index, double time)
{
    DirtyHeap *self = (DirtyHeap *)base;
    uint32_t version = ++self->versions.items[index];
    /* Sweeping when a version wraps round keeps an old entry from ever counting again. */
    if (UNLIKELY(self->heap.count == self->heap.capacity || version == 0))
        sweep(self);
    if (time != NEVER)
        heap_push(&self->heap, NULL, (HeapEntry){heap_key(time), index, version});
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    DirtyHeap *self = (DirtyHeap *)base;
    while (!is_current(self, self->heap.items[0]))
        heap_remove(&self->heap, NULL, 0);
    *time = heap_time(self->heap.items[0].key);
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    DirtyHeap *self = (DirtyHeap *)base;
    for (int64_t key = heap_key(time); self->heap.count && self->heap.items[0].key <= key;) {
        if (is_current(self, self->heap.items[0]))
            due->items[due->count++] = self->heap.items[0].index;
        heap_remove(&self->heap, NULL, 0);
    }
    return 0;
}

Scheduler *dirty_heap_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(DirtyHeap));
}
