#include "kernel/ties.h"

#include <string.h>

TieNode *tie_node_new(TieNode *parent, const char *name, size_t name_size, int64_t order)
{
    TieNode *node = calloc(1, sizeof *node + name_size);
    if (!node)
        return NULL;
    node->parent = parent;
    if (parent)
        parent->children++;
    node->order = order;
    node->name_size = name_size;
    memcpy(node->name, name, name_size);
    size_t in_prefix = name_size < sizeof node->prefix ? name_size : sizeof node->prefix;
    for (size_t i = 0; i < in_prefix; i++)
        node->prefix[i / 8] |= (uint64_t)(unsigned char)name[i] << (56 - i % 8 * 8);
    return node;
}

void tie_node_free(TieNode *node)
{
    if (node)
        VECTOR_FREE(node->tied_children);
    free(node);
}

static inline bool precedes(const TieNode *a, const TieNode *b)
{
    if (a->prefix[0] != b->prefix[0])
        return a->prefix[0] < b->prefix[0];
    if (a->prefix[1] != b->prefix[1])
        return a->prefix[1] < b->prefix[1];
    int difference = memcmp(a->name, b->name, a->name_size < b->name_size ? a->name_size : b->name_size);
    if (difference)
        return difference < 0;
    return a->name_size != b->name_size ? a->name_size < b->name_size : a->order < b->order;
}

/* Puts `node` into the heap of `count` children, starting from a hole. */
static void settle(TieNode **heap, size_t count, size_t hole, TieNode *node)
{
    for (; hole > 0 && precedes(node, heap[(hole - 1) / 2]); hole = (hole - 1) / 2)
        (heap[hole] = heap[(hole - 1) / 2])->heap_position = hole;
    for (size_t child; (child = 2 * hole + 1) < count; hole = child) {
        child += child + 1 < count && precedes(heap[child + 1], heap[child]);
        if (!precedes(heap[child], node))
            break;
        (heap[hole] = heap[child])->heap_position = hole;
    }
    (heap[hole] = node)->heap_position = hole;
}

int ties_join(TieNode *leaf)
{
    for (TieNode *node = leaf; node->parent && !node->tied_atomics; node = node->parent)
        if (VECTOR_RESERVE(node->parent->tied_children, node->parent->tied_children.count + 1) < 0)
            return -1;
    for (TieNode *node = leaf; node; node = node->parent) {
        TieNode *parent = node->parent;
        if (node->tied_atomics++ == 0 && parent) {
            size_t count = ++parent->tied_children.count;
            settle(parent->tied_children.items, count, count - 1, node);
        }
    }
    return 0;
}

void ties_leave(TieNode *leaf)
{
    for (TieNode *node = leaf; node; node = node->parent) {
        TieNode *parent = node->parent;
        if (--node->tied_atomics == 0 && parent) {
            size_t count = --parent->tied_children.count;
            TieNode **heap = parent->tied_children.items;
            if (node->heap_position < count)
                settle(heap, count, node->heap_position, heap[count]);
        }
    }
}

static int compare(const void *a, const void *b)
{
    const TieNode *left = *(TieNode *const *)a, *right = *(TieNode *const *)b;
    return left == right ? 0 : precedes(left, right) ? -1 : 1;
}

/* A sorted array is still a heap. */
static void sort_children(TieNode *node)
{
    qsort((void *)node->tied_children.items, node->tied_children.count, sizeof(TieNode *), compare);
    for (size_t i = 0; i < node->tied_children.count; i++)
        node->tied_children.items[i]->heap_position = i;
}

TieNode *ties_choose(TieNode *root, TieSelect select, Kernel *kernel)
{
    TieNode *node = root;
    while (node && !node->atomic) {
        /* As in PythonPDEVS, select is asked while several atomics are left, even if they share a child. */
        if (select && node->selects && node->tied_atomics > 1) {
            sort_children(node);
            node = select(kernel, node, node->tied_children.items, node->tied_children.count);
        } else
            node = node->tied_children.items[0];
    }
    return node;
}
