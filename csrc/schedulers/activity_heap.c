/* A heap of the active models only, updated in place. Best when events are spread out. */
#include "schedulers/heap.h"

typedef struct {
    Scheduler base;
    Heap heap;
    IndexVector positions;
} ActivityHeap;

static void destroy(Scheduler *base)
{
    ActivityHeap *self = (ActivityHeap *)base;
    VECTOR_FREE(self->heap);
    VECTOR_FREE(self->positions);
    free(self);
}

static int reserve(Scheduler *base, size_t slots)
{
    ActivityHeap *self = (ActivityHeap *)base;
    return VECTOR_RESERVE(self->heap, slots) < 0 ? -1 : VECTOR_EXTEND(self->positions, slots, NO_POSITION);
}

static int update(Scheduler *base, uint32_t index, double time)
{
    ActivityHeap *self = (ActivityHeap *)base;
    uint32_t *positions = self->positions.items, position = positions[index];
    HeapEntry entry = {.key = heap_key(time), .index = index};
    if (position == NO_POSITION) {
        if (time != NEVER)
            heap_push(&self->heap, positions, entry);
    } else if (time != NEVER)
        heap_settle(&self->heap, positions, position, entry);
    else {
        heap_remove(&self->heap, positions, position);
        positions[index] = NO_POSITION;
    }
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    *time = heap_time(((ActivityHeap *)base)->heap.items[0].key);
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    ActivityHeap *self = (ActivityHeap *)base;
    for (int64_t key = heap_key(time); self->heap.count && self->heap.items[0].key == key;) {
        uint32_t index = self->heap.items[0].index;
        due->items[due->count++] = index;
        self->positions.items[index] = NO_POSITION;
        heap_remove(&self->heap, self->positions.items, 0);
    }
    return 0;
}

Scheduler *activity_heap_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(ActivityHeap));
}
