/* The rule machine runs each instruction over a batch of cells, one to a lane.
 *
 * Cheap instructions compute every lane in a loop that the compiler vectorises, wanted or not. Those that are
 * slow, can fail or have an effect visit only the lanes of the mask.
 */
#include "cells/block.h"

/* The loader picks the variant that the processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(PYDEVS_NO_WIDE_VECTORS)
#define WIDE_WHERE_POSSIBLE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE_WHERE_POSSIBLE
#endif
/* So that each variant gets a copy with its own instructions. */
#define INLINED static inline __attribute__((always_inline))

#define EACH_LANE for (size_t i = 0; i < width; i++)
#define EACH_MASKED_LANE(mask)                                                                               \
    for (uint64_t rest = (mask), i = 0; rest && (i = (uint64_t)__builtin_ctzll(rest), true); rest &= rest - 1)

#define FOUR_BITS(n) 1ULL << (n), 2ULL << (n), 4ULL << (n), 8ULL << (n)
#define SIXTEEN_BITS(n) FOUR_BITS(n), FOUR_BITS((n) + 4), FOUR_BITS((n) + 8), FOUR_BITS((n) + 12)
static const uint64_t LANE_BITS[LANES] = {SIXTEEN_BITS(0), SIXTEEN_BITS(16), SIXTEEN_BITS(32),
                                          SIXTEEN_BITS(48)};

static const double MAYBE = 0.5;
enum { VECTOR_LANES = 4 };

typedef struct Machine {
    Block *block;
    const int32_t *cells;
    uint64_t mask;      /* the lanes for which the instruction counts */
    uint64_t waiting;   /* those for which no rule has fired */
    uint64_t undecided; /* those with a condition that was undefined or random */
} Machine;

static inline double *register_at(const Block *block, int32_t index)
{
    return block->registers + (size_t)index * LANES;
}

static int fail(const Machine *machine, const char *problem, const Instruction *instruction, uint64_t lane,
                double value)
{
    return block_fail(machine->block, problem, machine->cells[lane], instruction->origin, value);
}

/* One lane at a time */

static int refuse_tuples(const Machine *machine, const Instruction *instruction)
{
    const char *kinds = operation_signatures[instruction->operation] + 1;
    int32_t operands[] = {instruction->a, instruction->b, instruction->c};
    for (int n = 0; n < 3; n++)
        EACH_MASKED_LANE(kinds[n] == 'x' ? machine->mask : 0)
        {
            double value = register_at(machine->block, operands[n])[i];
            if (is_tuple(value))
                return fail(machine, "tuple", instruction, i, value);
        }
    return 0;
}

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

static int call(Block *block, const RuleFunction *function, int32_t cell, Arguments arguments, double *result)
{
    if (function->arity && (isnan(arguments.x) || isnan(arguments.y))) {
        *result = function->kind == FUNCTION_PREDICATE ? 0 : UNDEFINED;
        return 0;
    }
    bool draws = function->kind == FUNCTION_RANDOM;
    Stream stream = draws ? bits_of(block_streams(block)[cell]) : 0;
    arguments.stream = &stream;
    *result = finite_result(function->call(&arguments));
    return draws ? block_store(block, block_streams(block) + cell, from_bits(stream)) : 0;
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

INLINED int run_lane(const Machine *machine, const Instruction *instruction, uint64_t lane)
{
    Block *block = machine->block;
    const Layout *layout = &block->layout;
    int32_t cell = machine->cells[lane];
    double *result = register_at(block, instruction->target) + lane;
#define OPERAND(field) register_at(block, instruction->field)[lane]

    switch (instruction->operation) {
    case OP_CELLPOS: {
        int64_t position[MOST_DIMENSIONS];
        if (!(OPERAND(a) > -1 && OPERAND(a) < layout->dimensions))
            return fail(machine, "cellpos", instruction, lane, OPERAND(a));
        block_position(block, (uint32_t)cell, position);
        *result = (double)position[(int)OPERAND(a)];
        return 0;
    }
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
    case OP_EQUAL:
        *result = values_equal(&block->tuples, OPERAND(a), OPERAND(b), layout->tolerance, 0);
        return 0;
    case OP_CALL:
        return call(block, &rule_functions[instruction->c], cell,
                    (Arguments){OPERAND(a), OPERAND(b), layout->tolerance, NULL}, result);
    case OP_DELAY:
        return OPERAND(a) > -1 ? 0 : fail(machine, "delay", instruction, lane, OPERAND(a));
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

static int run_masked(const Machine *machine, const Instruction *instruction)
{
    EACH_MASKED_LANE(machine->mask)
    {
        if (run_lane(machine, instruction, i) < 0)
            return -1;
    }
    return 0;
}

/* All lanes at once */

INLINED void gather(size_t width, double *restrict out, const double *restrict plane,
                    const int32_t *restrict cells)
{
    EACH_LANE out[i] = plane[cells[i]];
}

INLINED uint64_t lanes_holding(size_t width, const double *restrict values, double wanted)
{
    uint64_t lanes = 0;
    EACH_LANE lanes |= LANE_BITS[i] & -(uint64_t)(values[i] == wanted);
    return lanes;
}

INLINED void count_number(size_t width, double *restrict out, const Layout *layout,
                          const double *restrict plane, const int32_t *restrict cells, double wanted)
{
    double low = wanted - layout->tolerance, high = wanted + layout->tolerance;
    EACH_LANE out[i] = 0;
    for (size_t n = 0; n < layout->neighbours; n++) {
        const double *restrict seen = plane + layout->steps[n];
        EACH_LANE out[i] += (low <= seen[cells[i]]) & (seen[cells[i]] <= high) ? 1.0 : 0.0;
    }
}

/* What an ordering gives when it does not hold: undefined if just one side is. */
INLINED double unordered(double a, double b)
{
    return (a != a ? 1.0 : 0.0) != (b != b ? 1.0 : 0.0) ? MAYBE : 0.0;
}

INLINED void compute(Operation operation, size_t width, double *restrict out, const double *restrict a,
                     const double *restrict b, const double *restrict c, double tolerance)
{
#define LANEWISE(name, expression)                                                                           \
    case OP_##name:                                                                                          \
        EACH_LANE out[i] = (expression);                                                                     \
        break;

    switch (operation) {
        LANEWISE(ADD, finite_result(a[i] + b[i]))
        LANEWISE(SUBTRACT, finite_result(a[i] - b[i]))
        LANEWISE(MULTIPLY, finite_result(a[i] * b[i]))
        LANEWISE(DIVIDE, finite_result(a[i] / (fabs(b[i]) <= tolerance ? UNDEFINED : b[i])))
        LANEWISE(EQUAL, numbers_equal(a[i], b[i], tolerance) ? 1.0 : 0.0)
        LANEWISE(LESS, (a[i] < b[i] ? 1.0 : 0.0) + unordered(a[i], b[i]))
        LANEWISE(GREATER, (a[i] > b[i] ? 1.0 : 0.0) + unordered(a[i], b[i]))
        LANEWISE(AT_MOST,
                 ((a[i] < b[i]) | numbers_equal(a[i], b[i], tolerance) ? 1.0 : 0.0) + unordered(a[i], b[i]))
        LANEWISE(AT_LEAST,
                 ((a[i] > b[i]) | numbers_equal(a[i], b[i], tolerance) ? 1.0 : 0.0) + unordered(a[i], b[i]))
        LANEWISE(NOT, 1 - a[i])
        LANEWISE(AND, a[i] < b[i] ? a[i] : b[i])
        LANEWISE(OR, a[i] > b[i] ? a[i] : b[i])
        LANEWISE(XOR, a[i] + b[i] - 2 * a[i] * b[i])
        LANEWISE(EQV, a[i] == b[i] ? 1.0 : 0.0)
    case OP_IF:
        EACH_LANE
        {
            double yes = b[i], no = c[i];
            out[i] = a[i] == 1 ? yes : no;
        }
        break;
    default:
        break;
    }
#undef LANEWISE
}

INLINED int schedule_changes(const Machine *machine, size_t width, const Instruction *instruction)
{
    Block *block = machine->block;
    const double *values = register_at(block, instruction->a), *delays = register_at(block, instruction->c);
    const double *latest = block_latest(block, (size_t)instruction->b);
    const int32_t *cells = machine->cells;
    double tolerance = block->layout.tolerance;
    uint64_t same = 0;
    EACH_LANE same |= LANE_BITS[i] & -(uint64_t)numbers_equal(values[i], latest[cells[i]], tolerance);
    EACH_MASKED_LANE(machine->mask & ~same)
    {
        Emission result = {(uint32_t)cells[i], (uint32_t)instruction->b, values[i]};
        if (queue_add(block, result, trunc(delays[i]), instruction->origin) < 0)
            return -1;
    }
    return 0;
}

INLINED int run_lanes(Machine *machine, const Instruction *next, size_t width)
{
    Block *block = machine->block;
    const Layout *layout = &block->layout;
    const int32_t *cells = machine->cells;
    for (;; next++) {
        bool tuples = block->tuples.slots.count;
        double *out = register_at(block, next->target);
        if (UNLIKELY(tuples) && refuse_tuples(machine, next) < 0)
            return -1;
        switch (next->operation) {
        case OP_CONSTANT:
        case OP_TIME: {
            double value = next->operation == OP_TIME ? block->progress.now : layout->constants[next->a];
            EACH_LANE out[i] = value;
            continue;
        }
        case OP_VIEW:
            gather(width, out, block_plane(block, (size_t)next->b) + layout->steps[next->a], cells);
            continue;
        case OP_VARIABLE:
            gather(width, out, block_variable(block, (size_t)next->a), cells);
            continue;
        case OP_COUNT_NUMBER:
            if (tuples)
                break;
            count_number(width, out, layout, block_plane(block, (size_t)next->b), cells,
                         layout->constants[next->a]);
            continue;
        case OP_TEST: {
            const double *truth = register_at(block, next->a);
            machine->mask = machine->waiting & lanes_holding(width, truth, 1);
            machine->waiting &= ~machine->mask;
            if (machine->waiting)
                machine->undecided |= next->c ? UINT64_MAX : lanes_holding(width, truth, MAYBE);
            if (!machine->mask) {
                machine->mask = machine->waiting;
                next += next->b;
            }
            continue;
        }
        case OP_RESULT:
            if (tuples || layout->quantum != 0)
                break;
            if (schedule_changes(machine, width, next) < 0)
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
            if (next->operation < OP_ADD || next->operation > OP_IF ||
                (next->operation == OP_EQUAL && tuples))
                break;
            compute((Operation)next->operation, width, out, register_at(block, next->a),
                    register_at(block, next->b), register_at(block, next->c), layout->tolerance);
            continue;
        }
        if (run_masked(machine, next) < 0)
            return -1;
    }
}

/* With the width a constant, as it is for most batches of a busy space, the loops are unrolled. */
WIDE_WHERE_POSSIBLE static int run_program(Machine *machine, const Instruction *first, size_t vectors)
{
    if (vectors * VECTOR_LANES == LANES)
        return run_lanes(machine, first, LANES);
    return run_lanes(machine, first, vectors * VECTOR_LANES);
}

int machine_run(Block *block, uint32_t program, Batch *batch)
{
    uint64_t lanes = UINT64_MAX >> (LANES - batch->count);
    size_t filled = (size_t)batch->count;
    while (filled % VECTOR_LANES)
        batch->cells[filled++] = batch->cells[0];
    Machine machine = {block, batch->cells, lanes, lanes, 0};
    return run_program(&machine, block->layout.code + block->layout.starts[program - 1],
                       filled / VECTOR_LANES);
}
