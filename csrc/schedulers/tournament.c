/* A knock-out tournament among all indices, whose winner is due first. Best when events are spread out and a
 * fair share of the models is active.
 *
 * An update replays the matches from one leaf to the root. That path is known beforehand, so unlike in a heap
 * no load waits for a comparison and no branch is mispredicted.
 */
#include "schedulers/heap.h"

typedef struct {
    int64_t key;
    size_t index;
} Winner;

typedef struct {
    Scheduler base;
    Winner *nodes; /* the root is 1, and the children of n are 2n and 2n + 1 */
    size_t leaves; /* a power of two; index i is the node leaves + i */
} Tournament;

static void destroy(Scheduler *base)
{
    free(((Tournament *)base)->nodes);
    free(base);
}

static int reserve(Scheduler *base, size_t slots)
{
    Tournament *self = (Tournament *)base;
    if (slots <= self->leaves)
        return 0;
    size_t leaves = 1;
    while (leaves < slots)
        leaves *= 2;
    Winner *nodes = calloc(2 * leaves, sizeof *nodes);
    if (!nodes)
        return -1;
    for (size_t i = 0; i < leaves; i++)
        nodes[leaves + i] = i < self->leaves ? self->nodes[self->leaves + i] : (Winner){heap_key(NEVER), i};
    for (size_t node = leaves - 1; node > 0; node--)
        nodes[node] = nodes[2 * node + (nodes[2 * node + 1].key < nodes[2 * node].key)];
    free(self->nodes);
    self->nodes = nodes;
    self->leaves = leaves;
    return 0;
}

static inline void replay(Tournament *self, size_t index, int64_t key)
{
    Winner *nodes = self->nodes;
    for (size_t node = self->leaves + index; node > 1; node /= 2) {
        nodes[node].key = key;
        nodes[node].index = index;
        Winner rival = nodes[node ^ 1];
        index ^= (index ^ rival.index) & -(size_t)(rival.key < key);
        key = rival.key < key ? rival.key : key;
    }
    nodes[1] = (Winner){key, index};
}

static int update(Scheduler *base, uint32_t index, double time)
{
    replay((Tournament *)base, index, heap_key(time));
    return 0;
}

static int earliest(Scheduler *base, double *time)
{
    *time = heap_time(((Tournament *)base)->nodes[1].key);
    return 0;
}

static int take(Scheduler *base, double time, IndexVector *due)
{
    Tournament *self = (Tournament *)base;
    for (int64_t key = heap_key(time); self->nodes[1].key == key;) {
        due->items[due->count++] = (uint32_t)self->nodes[1].index;
        replay(self, self->nodes[1].index, heap_key(NEVER));
    }
    return 0;
}

Scheduler *tournament_new(void)
{
    static const SchedulerType type = {destroy, reserve, update, earliest, take};
    return scheduler_allocate(&type, sizeof(Tournament));
}
