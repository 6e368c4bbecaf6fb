/* A heap of distinct times, each with the set of models due then. Best when models collide in groups.
 *
 * A set is a ring of indices whose head sits in the heap. A small cache finds the set for a time. A miss
 * starts a second set for that time, which costs a heap entry and is otherwise harmless.
 */
#include "schedulers/heap.h"

enum { CACHE_BITS = 12 };

typedef struct {
    double time;
    uint32_t next, previous;
} Member;

typedef struct {
    Scheduler base;
    Heap heap;
    IndexVector positions; /* NO_POSITION but for heads */
    VECTOR(Member) members;
    uint32_t cache[1 << CACHE_BITS]; /* an index that was lately due at a time with this hash */
} HeapSet;

static void destroy(Scheduler *base)
{
    HeapSet *self = (HeapSet *)base;
    VECTOR_FREE(self->heap);
    VECTOR_FREE(self->positions);
    VECTOR_FREE(self->members);
    free(self);
}

static int reserve(Scheduler *base, size_t slots)
{
    HeapSet *self = (HeapSet *)base;
    if (VECTOR_RESERVE(self->heap, slots) < 0 || VECTOR_EXTEND(self->positions, slots, NO_POSITION) < 0)
        return -1;
    return VECTOR_EXTEND(self->members, slots, (Member){.time = NEVER});
}

static void leave(HeapSet *self, uint32_t index)
{
    Member *members = self->members.items, member = members[index];
    members[member.previous].next = member.next;
    members[member.next].previous = member.previous;
    members[index].time = NEVER;

    uint32_t *positions = self->positions.items, position = positions[index];
    if (position == NO_POSITION)
        return;
    positions[index] = NO_POSITION;
    if (member.next == index)
        heap_remove(&self->heap, positions, position);
    else
        heap_put(&self->heap, positions, position, (HeapEntry){heap_key(member.time), member.next, 0});
}

static void join(HeapSet *self, uint32_t index, double time)
{
    Member *members = self->members.items;
    int64_t key = heap_key(time);
    uint32_t *cached = &self->cache[(uint64_t)key * 0x9E3779B97F4A7C15U >> (64 - CACHE_BITS)];
    if (members[*cached].time == time) {
        members[index] = (Member){time, members[*cached].next, *cached};
        members[members[index].next].previous = members[*cached].next = index;
    } else {
        members[index] = (Member){time, index, index};
        heap_push(&self->heap, self->positions.items, (HeapEntry){key, index, 0});
    }
    *cached = index;
}

static int update(Scheduler *base, uint32_t index, double time)
{
    HeapSet *self = (HeapSet *)base;
    if (self->members.items[index].time != NEVER)
        leave(self, index);
    if (time != NEVER)
        join(self, index, time);
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    *time = heap_time(((HeapSet *)base)->heap.items[0].key);
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    HeapSet *self = (HeapSet *)base;
    for (int64_t key = heap_key(time); self->heap.count && self->heap.items[0].key == key;) {
        uint32_t head = self->heap.items[0].index, index = head;
        do {
            due->items[due->count++] = index;
            self->members.items[index].time = NEVER;
            index = self->members.items[index].next;
        } while (index != head);
        self->positions.items[head] = NO_POSITION;
        heap_remove(&self->heap, self->positions.items, 0);
    }
    return 0;
}

Scheduler *heap_set_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(HeapSet));
}
