/* The rule machine runs each instruction over a batch of cells, one to a lane.
 *
 * Cheap instructions compute every lane in a loop that the compiler vectorises, wanted or not. Those that are
 * slow, can fail or have an effect visit only the lanes of the mask.
 */
#include "cells/lanes.h"

enum { VECTOR_LANES = 8, FEW_LANES = 4 };

typedef struct Machine {
    Block *block;
    const int32_t *cells; /* NULL for the stretch from `first` on */
    int32_t first;
    uint64_t mask;      /* the lanes for which the instruction counts */
    uint64_t waiting;   /* those for which no rule has fired */
    uint64_t undecided; /* those with a condition that was undefined or random */
} Machine;

static inline double *register_at(const Block *block, int32_t index)
{
    return block->registers + (size_t)index * LANES;
}

static inline int32_t cell_in(const Machine *machine, uint64_t lane)
{
    return machine->cells ? machine->cells[lane] : machine->first + (int32_t)lane;
}

static int fail(const Machine *machine, const char *problem, const Instruction *instruction, uint64_t lane,
                double value)
{
    return block_fail(machine->block, problem, cell_in(machine, lane), instruction->origin, value);
}

/* One lane at a time */

static double count_slowly(const Block *block, const double *centre, double wanted)
{
    int count = 0;
    for (size_t n = 0; n < block->layout.neighbours; n++) {
        double value = centre[block->layout.steps[n]];
        const Tuple *tuple = tuple_of(&block->tuples, value);
        count +=
            numbers_equal(tuple && tuple->length ? tuple->items[0] : value, wanted, block->layout.tolerance);
    }
    return count;
}

INLINED void call(const Block *block, const Instruction *instruction, uint64_t lanes, Stream *stream)
{
    Arguments arguments = {lanes, register_at(block, instruction->a), register_at(block, instruction->b),
                           block->layout.tolerance, stream};
    rule_functions[instruction->c].call(&arguments, register_at(block, instruction->target));
}

static int pack(Block *block, const Instruction *instruction, uint64_t lane, double *result)
{
    double handle;
    Tuple *tuple = tuple_new(&block->tuples, (size_t)instruction->a, &handle);
    if (!tuple)
        return block_no_memory(block);
    for (int32_t item = 0; item < instruction->a; item++)
        tuple->items[item] = register_at(block, instruction[item - instruction->a].a)[lane];
    *result = handle;
    return 0;
}

static double port_value(const Block *block, int32_t cell, uint32_t name)
{
    if (block->arrival && block->arrival->name == name)
        return block->arrival->value;
    const double *received = block_received(block, (uint32_t)cell, name);
    return received ? *received : UNDEFINED;
}

INLINED int run_lane(const Machine *machine, const Instruction *instruction, int32_t operation, uint64_t lane)
{
    Block *block = machine->block;
    const Layout *layout = &block->layout;
    int32_t cell = cell_in(machine, lane);
    double *result = register_at(block, instruction->target) + lane;
#define OPERAND(field) register_at(block, instruction->field)[lane]

    switch (operation) {
    case OP_CELLPOS:
        if (!(OPERAND(a) > -1 && OPERAND(a) < layout->dimensions))
            return fail(machine, "cellpos", instruction, lane, OPERAND(a));
        *result = (double)block_coordinate(block, (uint32_t)cell, (int)OPERAND(a));
        return 0;
    case OP_COUNT:
        *result = count_slowly(block, block_plane(block, (size_t)instruction->b) + cell, OPERAND(a));
        return 0;
    case OP_COUNT_NUMBER:
        *result = count_slowly(block, block_plane(block, (size_t)instruction->b) + cell,
                               layout->constants[instruction->a]);
        return 0;
    case OP_PORTVALUE:
        *result = port_value(block, cell, (uint32_t)instruction->a);
        return 0;
    case OP_THISPORT:
        *result = block->arrival ? block->arrival->value : UNDEFINED;
        return 0;
    case OP_SEND: {
        Emission sent = {(uint32_t)cell, (uint32_t)layout->ports + (uint32_t)instruction->b, OPERAND(a)};
        *result = 0;
        return queue_add(block, sent, 0, instruction->origin);
    }
    case OP_TUPLE:
        return pack(block, instruction, lane, result);
    case OP_ITEM: {
        const Tuple *tuple = tuple_of(&block->tuples, OPERAND(a));
        if (tuple && (uint32_t)instruction->b >= tuple->length)
            return fail(machine, "item", instruction, lane, OPERAND(a));
        *result = tuple ? tuple->items[instruction->b] : UNDEFINED;
        return 0;
    }
    case OP_CALL: { /* of a random function */
        Stream stream = bits_of(block_streams(block)[cell]);
        call(block, instruction, LANE_BITS[lane], &stream);
        return block_store(block, block_streams(block) + cell, from_bits(stream));
    }
    case OP_ASSIGN:
        return block_store(block, block_variable(block, (size_t)instruction->b) + cell, OPERAND(a));
    case OP_RESULT:
        return block_result(block, (Emission){(uint32_t)cell, (uint32_t)instruction->b, OPERAND(a)},
                            trunc(OPERAND(c)), instruction->origin);
    case OP_HOST:
        return block->host_rule(block, instruction, (uint32_t)cell);
    case OP_STRANGER:
        return fail(machine, "stranger", instruction, lane, 0);
    case OP_NO_RULE:
        if (!(machine->undecided >> lane & 1))
            return fail(machine, "no rule", instruction, lane, 0);
        block_notice(block, NOTICE_UNDECIDED, (uint32_t)cell);
        return 0;
    default:
        return 0;
    }
#undef OPERAND
}

INLINED int run_each(const Machine *machine, const Instruction *instruction, int32_t operation)
{
    EACH_MASKED_LANE(machine->mask)
    {
        if (run_lane(machine, instruction, operation, i) < 0)
            return -1;
    }
    return 0;
}

/* The commonest operation gets a loop of its own. It is also the only one taken to have no effect. */
static NEVER_INLINE int run_masked(const Machine *machine, const Instruction *instruction)
{
    if (instruction->operation == OP_CELLPOS)
        return run_each(machine, instruction, OP_CELLPOS);
    machine->block->restless |= machine->mask;
    return run_each(machine, instruction, instruction->operation);
}

/* Two NaNs are equal, unless they name tuples that differ. */
static uint64_t unequal_tuples(const Block *block, uint64_t lanes, const double *a, const double *b)
{
    uint64_t unequal = 0;
    EACH_MASKED_LANE(lanes)
    {
        if (!values_equal(&block->tuples, a[i], b[i], block->layout.tolerance, 0))
            unequal |= LANE_BITS[i];
    }
    return unequal;
}

/* All lanes at once */

WIDE_WHERE_POSSIBLE static int refuse_tuples(const Machine *machine, size_t width,
                                             const Instruction *instruction)
{
    const char *kinds = operation_signatures[instruction->operation] + 1;
    int32_t operands[] = {instruction->a, instruction->b, instruction->c};
    for (int n = 0; n < 3; n++) {
        if (kinds[n] != 'x')
            continue;
        const double *values = register_at(machine->block, operands[n]);
        LANES_WHERE(tuples, is_tuple(values[i]));
        tuples &= machine->mask;
        if (tuples)
            return fail(machine, "tuple", instruction, lowest_bit(tuples), values[lowest_bit(tuples)]);
    }
    return 0;
}

INLINED int schedule_changes(const Machine *machine, Cells cells, const Instruction *instruction)
{
    Block *block = machine->block;
    const double *values = register_at(block, instruction->a), *delays = register_at(block, instruction->c);
    const double *latest = block_latest(block, (size_t)instruction->b);
    double tolerance = block->layout.tolerance;
    size_t width = cells.width;
    uint64_t changed = machine->mask;
    if (width > VECTOR_LANES && count_bits(changed) > VECTOR_LANES) {
        LANES_WHERE(same, numbers_equal(values[i], lane_value(cells, latest, i), tolerance));
        changed &= ~same;
    } else {
        EACH_MASKED_LANE(machine->mask)
        {
            changed ^= (uint64_t)numbers_equal(values[i], lane_value(cells, latest, i), tolerance) << i;
        }
    }
    block->restless |= changed;
    EmissionVector *queued = NULL;
    double delay = 0;
    EACH_MASKED_LANE(changed)
    {
        uint32_t cell = cells.is_stretch ? (uint32_t)cells.first + (uint32_t)i : (uint32_t)cells.list[i];
        Emission result = {cell, (uint32_t)instruction->b, values[i]};
        /* With transport delay, most results just follow the one before. */
        if (queued && delays[i] == delay && queued->count < queued->capacity) {
            queued->items[queued->count++] = result;
            continue;
        }
        delay = delays[i];
        if (queue_add(block, result, trunc(delay), instruction->origin) < 0)
            return -1;
        queued = block->layout.inertial ? NULL : &block->last_run->emissions;
    }
    return 0;
}

/* Returns whether the rule fires for any cell. Before it, the mask is all the waiting lanes. */
static inline bool test_rule(Machine *machine, Truth condition, bool is_random)
{
    uint64_t fired = machine->waiting & condition.yes;
    machine->undecided |= is_random ? UINT64_MAX : ~(condition.yes | condition.no);
    if (fired) {
        machine->waiting &= ~fired;
        machine->mask = fired;
    }
    return fired;
}

INLINED int run_lanes(Machine *machine, const Instruction *next, Cells cells)
{
    Block *block = machine->block;
    const Layout *layout = &block->layout;
    Truth *truths = block->truths;
    size_t width = cells.width;
    bool tuples = block->tuples.slots.count;
    block->restless = 0;
#define IN(field) register_at(block, next->field)
#define OUT IN(target)
    for (;; next++) {
        if (UNLIKELY(tuples) && refuse_tuples(machine, width, next) < 0)
            return -1;
        switch (next->operation) {
        case OP_CONSTANT:
            lanes_fill(width, OUT, layout->constants[next->a]);
            continue;
        case OP_TIME:
            lanes_fill(width, OUT, block->progress.now);
            block->restless |= machine->mask;
            continue;
        case OP_VIEW:
            lanes_load(cells, OUT, block_plane(block, (size_t)next->b) + layout->steps[next->a]);
            continue;
        case OP_VARIABLE:
            lanes_load(cells, OUT, block_variable(block, (size_t)next->a));
            continue;
        case OP_COUNT_NUMBER:
            if (tuples)
                break;
            lanes_count(cells, OUT, layout, block_plane(block, (size_t)next->b), layout->constants[next->a]);
            continue;
        case OP_ADD:
        case OP_SUBTRACT:
        case OP_MULTIPLY:
        case OP_DIVIDE:
            lanes_calculate((Operation)next->operation, width, OUT, IN(a), IN(b), layout->tolerance);
            continue;
        case OP_IF:
            lanes_choose(width, OUT, truths[next->a].yes, IN(b), IN(c));
            continue;
        case OP_CALL:
            if (rule_functions[next->c].kind == FUNCTION_RANDOM)
                break;
            call(block, next, machine->mask, NULL);
            continue;
        case OP_TRUE:
            truths[next->target] = certain(UINT64_MAX);
            continue;
        case OP_HOLDS:
            truths[next->target] = certain(lanes_near(width, IN(a), 1, 0));
            continue;
        case OP_EQUAL_NUMBER:
            truths[next->target] =
                certain(lanes_near(width, IN(a), layout->constants[next->b], layout->tolerance));
            continue;
        case OP_EQUAL: {
            uint64_t equal = lanes_equal(width, IN(a), IN(b), layout->tolerance);
            truths[next->target] =
                certain(tuples ? equal & ~unequal_tuples(block, equal & machine->mask, IN(a), IN(b)) : equal);
            continue;
        }
        case OP_LESS:
        case OP_GREATER:
        case OP_AT_MOST:
        case OP_AT_LEAST:
            truths[next->target] =
                lanes_order((Operation)next->operation, width, IN(a), IN(b), layout->tolerance);
            continue;
        case OP_AND:
            truths[next->target] = lanes_combine(OP_AND, truths[next->a], truths[next->b]);
            continue;
        case OP_NOT:
        case OP_OR:
        case OP_XOR:
        case OP_EQV:
            truths[next->target] =
                lanes_combine((Operation)next->operation, truths[next->a], truths[next->b]);
            continue;
        case OP_TEST:
            if (!test_rule(machine, truths[next->a], next->c))
                next += next->b;
            continue;
        case OP_TEST_BOTH:
            if (!test_rule(machine, lanes_combine(OP_AND, truths[next->a], truths[next->c]), false))
                next += next->b;
            continue;
        case OP_DELAY: {
            const double *delays = IN(a);
            LANES_WHERE(sound, delays[i] > -1);
            uint64_t wrong = machine->mask & ~sound;
            if (wrong)
                return fail(machine, "delay", next, lowest_bit(wrong), delays[lowest_bit(wrong)]);
            continue;
        }
        case OP_RESULT:
            if (tuples || layout->quantum != 0)
                break;
            if (schedule_changes(machine, cells, next) < 0)
                return -1;
            continue;
        case OP_END:
            if (!machine->waiting)
                return 0;
            machine->mask = machine->waiting;
            continue;
        case OP_NO_RULE:
        case OP_HOST:
            return run_masked(machine, next);
        case OP_OPERAND:
            continue;
        default:
            break;
        }
        if (run_masked(machine, next) < 0)
            return -1;
        tuples = block->tuples.slots.count;
    }
#undef OUT
#undef IN
}

static const Instruction *start_of(const Block *block, uint32_t program)
{
    return block->layout.code + block->layout.starts[program - 1];
}

WIDE_WHERE_POSSIBLE static int run_list(Machine *machine, const Instruction *first, size_t vectors)
{
    return run_lanes(machine, first, (Cells){.list = machine->cells, .width = vectors * VECTOR_LANES});
}

WIDE_WHERE_POSSIBLE static int run_few(Machine *machine, const Instruction *first)
{
    return run_lanes(machine, first, (Cells){.list = machine->cells, .width = FEW_LANES});
}

/* A change that creeps through a space wakes only one or two cells in each round. */

static NEVER_INLINE int run_one(Machine *machine, const Instruction *first)
{
    return run_lanes(machine, first, (Cells){.list = machine->cells, .width = 1});
}

static NEVER_INLINE int run_two(Machine *machine, const Instruction *first)
{
    return run_lanes(machine, first, (Cells){.list = machine->cells, .width = 2});
}

WIDE_WHERE_POSSIBLE static int run_stretch(Machine *machine, const Instruction *first)
{
    return run_lanes(machine, first, (Cells){.first = machine->first, .width = LANES, .is_stretch = true});
}

int machine_run(Block *block, uint32_t program, Batch *batch)
{
    uint64_t lanes = UINT64_MAX >> (LANES - batch->count);
    Machine machine = {.block = block, .cells = batch->cells, .mask = lanes, .waiting = lanes};
    const Instruction *first = start_of(block, program);
    size_t filled = (size_t)batch->count;
    if (filled <= 2)
        return filled == 1 ? run_one(&machine, first) : run_two(&machine, first);
    while (filled != FEW_LANES && filled % VECTOR_LANES)
        batch->cells[filled++] = batch->cells[0];
    return filled == FEW_LANES ? run_few(&machine, first) : run_list(&machine, first, filled / VECTOR_LANES);
}

int machine_run_stretch(Block *block, uint32_t program, int32_t first, uint64_t lanes)
{
    Machine machine = {.block = block, .first = first, .mask = lanes, .waiting = lanes};
    return run_stretch(&machine, start_of(block, program));
}
