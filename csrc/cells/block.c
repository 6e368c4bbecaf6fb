/* Making and freeing a block. The layout is checked here, so that the rest can trust every index. */
#include "cells/block.h"

#define NAME_OF(name, signature) #name,
#define SIGNATURE_OF(name, signature) signature,
const char *const operation_names[OPERATION_COUNT] = {FOR_EACH_OPERATION(NAME_OF)};
const char *const operation_signatures[OPERATION_COUNT] = {FOR_EACH_OPERATION(SIGNATURE_OF)};

static size_t operand_bound(const Layout *layout, char kind, size_t place)
{
    switch (kind) {
    case 'r':
    case 'x':
        return layout->registers;
    case 'k':
        return layout->constant_count;
    case 'n':
        return layout->neighbours;
    case 'p':
        return layout->ports;
    case 'v':
        return layout->variables;
    case 'f':
        return (size_t)rule_function_count;
    case 'j':
        return layout->code_size - place - 1;
    case 'i':
        return INT32_MAX;
    default:
        return 1;
    }
}

static bool instruction_is_sound(const Layout *layout, size_t place)
{
    const Instruction *instruction = &layout->code[place];
    if (instruction->operation < 0 || instruction->operation >= OPERATION_COUNT)
        return false;
    int32_t fields[] = {instruction->target, instruction->a, instruction->b, instruction->c};
    for (int i = 0; i < 4; i++)
        if ((size_t)fields[i] >=
            operand_bound(layout, operation_signatures[instruction->operation][i], place))
            return false;
    if (instruction->operation == OP_CALL && rule_functions[instruction->c].kind == FUNCTION_RANDOM)
        return layout->random;
    for (size_t back = 1; instruction->operation == OP_TUPLE && back <= (size_t)instruction->a; back++)
        if (back > place || layout->code[place - back].operation != OP_OPERAND)
            return false;
    return instruction->operation != OP_HOST || layout->random;
}

static bool code_is_sound(const Layout *layout)
{
    if (!layout->code_size || !layout->registers ||
        layout->code[layout->code_size - 1].operation != OP_NO_RULE)
        return false;
    for (size_t place = 0; place < layout->code_size; place++)
        if (!instruction_is_sound(layout, place))
            return false;
    for (size_t program = 0; program < layout->programs; program++)
        if ((size_t)layout->starts[program] >= layout->code_size)
            return false;
    return true;
}

static bool box_is_sound(const Layout *layout)
{
    size_t size = 1;
    int64_t cells = 1;
    if (layout->dimensions < 1 || layout->dimensions > MOST_DIMENSIONS)
        return false;
    for (int axis = 0; axis < layout->dimensions; axis++) {
        int64_t extent = layout->extent[axis], length = layout->shape[axis], corner = layout->corner[axis];
        if (extent < 1 || extent > INT32_MAX || (size *= (size_t)extent) > INT32_MAX || length < 1 ||
            length > INT32_MAX || (cells *= length) > INT32_MAX || corner < -length || corner > length)
            return false;
    }
    size_t planes = layout->ports + layout->variables + (layout->inertial ? layout->ports + 1 : 0) +
                    (layout->quantum_drift != 0) + layout->random;
    return size == layout->size && layout->ports && planes == layout->plane_count;
}

static bool set_init(CellSet *set, size_t words)
{
    set->words = calloc(words, sizeof *set->words);
    set->used = malloc((words + 1) * sizeof *set->used);
    return set->words && set->used;
}

int block_init(Block *block)
{
    const Layout *layout = &block->layout;
    int64_t back = 0, ahead = 0, size = (int64_t)layout->size;
    for (size_t i = 0; i < layout->neighbours; i++) {
        back = layout->steps[i] < back ? layout->steps[i] : back;
        ahead = layout->steps[i] > ahead ? layout->steps[i] : ahead;
    }
    if (!box_is_sound(layout) || !code_is_sound(layout) || back <= -size || ahead >= size)
        return block_fail(block, "layout", -1, -1, 0);

    block->margin = (size_t)(ahead > -back ? ahead : -back) / LANES + 2;
    block->set_words = layout->size / LANES + 1 + 2 * block->margin;
    block->owned = calloc(block->set_words, sizeof *block->owned);
    block->batches = calloc(layout->programs + 1, sizeof *block->batches);
    block->begun = calloc(layout->programs / LANES + 1, sizeof *block->begun);
    block->registers = aligned_new(CACHE_LINE, layout->registers * LANES * sizeof(double));
    block->truths = calloc(layout->registers, sizeof *block->truths);
    if (!block->owned || !block->batches || !block->begun || !block->registers || !block->truths ||
        !set_init(&block->emitted, block->set_words) || !set_init(&block->woken, block->set_words))
        return block_no_memory(block);
    memset(block->registers, 0, layout->registers * LANES * sizeof(double));
    block->first_stretch = -back;
    block->last_stretch = size - ahead - LANES;

    for (int64_t cell = 0; cell < size; cell++) {
        if (!layout->zones[cell])
            continue;
        if (layout->zones[cell] > layout->programs || cell + back < 0 || cell + ahead >= size)
            return block_fail(block, "layout", -1, -1, 0);
        block->owned[block->margin + cell / LANES] |= (uint64_t)1 << cell % LANES;
    }
    block->progress.next_sequence = 1; /* 0 is a timer that was never set */
    return rest_init(block) < 0 ? -1 : waking_init(block);
}

static void free_runs(RunVector *runs)
{
    for (size_t i = 0; i < runs->count; i++)
        run_free(runs->items[i]);
    VECTOR_FREE(*runs);
}

void block_fini(Block *block)
{
    free_runs(&block->queue);
    free_runs(&block->undo.retired);
    run_free(block->spare_run);
    tuples_free(&block->tuples);
    VECTOR_FREE(block->records);
    VECTOR_FREE(block->undo.overwrites);
    VECTOR_FREE(block->arrivals);
    VECTOR_FREE(block->due);
    rest_forbid(block);
    free(block->owned);
    free(block->small);
    free(block->emitted.words);
    free(block->emitted.used);
    free(block->woken.words);
    free(block->woken.used);
    free(block->batches);
    free(block->begun);
    aligned_free(block->registers);
    free(block->truths);
    *block = (Block){0};
}

static void mark_runs(TupleStore *store, const RunVector *runs)
{
    for (size_t i = 0; i < runs->count; i++)
        for (size_t j = 0; j < runs->items[i]->emissions.count; j++)
            tuples_mark(store, runs->items[i]->emissions.items[j].value);
}

void block_collect_tuples(Block *block)
{
    TupleStore *store = &block->tuples;
    size_t values = block->layout.plane_count * block->layout.size;
    /* Waiting for this many keeps the cost of a collection in proportion to the tuples made. */
    if (store->made < 1024 + store->slots.count / 2 + (values + block->records.count) / 16)
        return;
    for (size_t i = 0; i < values; i++)
        tuples_mark(store, block->layout.planes[i]);
    for (size_t i = 0; i < block->layout.inlet_count; i++)
        tuples_mark(store, block->layout.received[i]);
    for (size_t i = 0; i < block->records.count; i++)
        tuples_mark(store, block->records.items[i].value);
    for (size_t i = 0; i < block->undo.overwrites.count; i++)
        tuples_mark(store, block->undo.overwrites.items[i].old);
    mark_runs(store, &block->queue);
    mark_runs(store, &block->undo.retired);
    tuples_sweep(store);
}
