/* A block is the part of a cell space that one atomic model simulates.
 *
 * Its cells lie in a box with a halo around it, so a neighbour is always a fixed step away. The halo holds
 * what lies there: copies of other blocks' cells, wrapped images of its own, or undefined values. A "cell"
 * is an index into that box. Functions that return int give 0, or -1 with `fault` set.
 */
#ifndef PYDEVS_CELLS_BLOCK_H
#define PYDEVS_CELLS_BLOCK_H

#include "cells/program.h"
#include "kernel/clock.h"

enum { MOST_DIMENSIONS = 16, LANES = 64, OPEN_RUNS = 16, WORDS_OF_SMALL_BOX = 4 };

typedef enum CellFlag {
    CELL_LINKED = 1,   /* its emissions may leave the space */
    CELL_EXPORTED = 2, /* another block sees it */
    CELL_IMAGED = 4,   /* the halo holds a wrapped image of it */
} CellFlag;

/* What the host decides and owns. It lasts as long as the block. */
typedef struct Layout {
    int dimensions;
    const int64_t *shape;           /* of the whole space */
    const int64_t *corner, *extent; /* of the box, in the space's coordinates */
    size_t size;                    /* of the box */
    const int64_t *steps;           /* from a cell to each of its neighbours */
    size_t neighbours, ports, variables;
    bool wrapped, inertial, random, recording, linked, exports;
    double tolerance, quantum, default_delay;
    double quantum_drift; /* a cell's quantum grows by this share at a result that is no change, and else
                             shrinks */

    /* Planes of `size` values: what each port shows; the variables; if inertial, each port's latest value
     * and the sequence of the run that is the cell's timer; if the quantum drifts, each cell's; if random,
     * the streams. */
    double *planes;
    size_t plane_count;
    const uint16_t *zones; /* the program of each cell, from 1; 0 where the block has none */
    const uint8_t *flags;

    const Instruction *code;
    const int32_t *starts; /* of each program in the code */
    const double *constants;
    size_t code_size, programs, constant_count, registers;

    const int64_t *inlets; /* sorted: cell << 32 | the number of the input's name */
    double *received;      /* the last value on each */
    size_t inlet_count;
} Layout;

/* A port from `ports` on is one that `send` uses. */
typedef struct Emission {
    uint32_t cell, port;
    double value;
} Emission;

typedef VECTOR(Emission) EmissionVector;

/* Emissions for one time, all scheduled in one round. It does not change after that round. */
typedef struct Run {
    double time;
    int64_t sequence;
    int32_t origin; /* the rule that scheduled the first */
    size_t stale;   /* at least this many at its start are timers that were replaced */
    EmissionVector emissions;
} Run;

typedef VECTOR(Run *) RunVector;

/* A line of the log. An input has the port -1 - the number of its name. */
typedef struct Record {
    double time, value;
    uint32_t cell;
    int32_t port;
} Record;

typedef struct Arrival {
    uint32_t cell, name;
    uint32_t program; /* from 1; 0 if the value is to become the cell's */
    uint32_t order;
    double value;
} Arrival;

typedef enum NoticeKind { NOTICE_UNDECIDED, NOTICE_SEVERAL_INPUTS, NOTICE_KINDS } NoticeKind;

/* Something that deserves a warning: how often it happened, and the lowest cell of its first instant. */
typedef struct Notice {
    int64_t count, cell;
    double time;
} Notice;

/* The part of the state that is small enough to be saved whole. */
typedef struct Progress {
    double now;
    int64_t started; /* the cells have emitted their initial values */
    int64_t next_sequence;
    int64_t evaluations, evaluations_before_now, rounds_now;
    Notice notices[NOTICE_KINDS];
} Progress;

typedef struct Overwrite {
    double *place;
    double old;
} Overwrite;

/* A state to which the block can go back. Positions in the logs count what was trimmed, too. */
typedef struct Mark {
    struct Mark *older, *newer;
    Progress progress;
    size_t overwrites, retired, records;
} Mark;

typedef struct UndoLog {
    Mark *oldest, *newest; /* the host's; nothing is logged without one */
    VECTOR(Overwrite) overwrites;
    RunVector retired; /* owned: runs that have left the queue */
    size_t overwrites_trimmed, retired_trimmed;
} UndoLog;

/* A set of cells that is emptied in time proportional to its members. */
typedef struct CellSet {
    uint64_t *words;
    uint32_t *used; /* the words that are not zero */
    size_t used_count;
} CellSet;

typedef struct Batch {
    int32_t count;
    int32_t cells[LANES];
} Batch;

/* The cells of a small box that have a certain cell or an image of it for a neighbour, and those whose rules
 * read it. */
typedef struct Onlookers {
    uint64_t seeing[WORDS_OF_SMALL_BOX], reading[WORDS_OF_SMALL_BOX];
} Onlookers;

/* A round of a small box is so short that working these out would take a good part of it. */
typedef struct SmallBox {
    uint8_t next_image[WORDS_OF_SMALL_BOX * LANES]; /* leads round all the places that stand for one cell */
    Onlookers onlookers[];                          /* of each place */
} SmallBox;

typedef struct BlockFault {
    const char *problem; /* NULL if the host's own rule failed */
    int64_t cell;
    int32_t origin;
    double value;
} BlockFault;

typedef struct Block Block;

struct Block {
    Layout layout;
    int (*host_rule)(Block *block, const Instruction *instruction, uint32_t cell);
    double scale;        /* of the clock's grid */
    int64_t round_limit; /* in one instant */

    Progress progress;
    RunVector queue; /* owned: a heap by time and sequence */
    TupleStore tuples;
    VECTOR(Record) records;
    UndoLog undo;
    BlockFault fault;

    /* A cell is at rest if its last evaluation had no effect, and drew on neither time nor chance. It would
     * do the same again, so it is passed over until a neighbour that its program reads has emitted. */
    uint64_t *at_rest; /* a set like `owned`; NULL if no cell gains, and after a mark or a failure */
    uint64_t *readers; /* for each word of that set and each neighbour, the cells that read it */
    uint64_t restless; /* the lanes of the machine's last run that are not at rest */

    /* Scratch of a round. */
    size_t margin, set_words;            /* sets have `margin` words more at each end */
    int64_t first_stretch, last_stretch; /* from these on, LANES cells see nothing beyond the box */
    uint64_t *owned;
    SmallBox *small; /* NULL unless the box is small */
    CellSet emitted, woken;
    Batch *batches;  /* one for each program */
    uint64_t *begun; /* a bit for each batch that may have cells */
    double *registers;
    Truth *truths; /* one for each register */
    VECTOR(Arrival) arrivals;
    const Arrival *arrival; /* the last one on the port that is being acted on, or NULL */
    RunVector due;
    Run *open_runs[OPEN_RUNS], *last_run, *spare_run, *reused_run;
    unsigned open_slots; /* a bit for each of `open_runs` that this round has set; clearing them all takes
                            longer */
    double last_delay;
};

static inline double *block_plane(const Block *block, size_t plane)
{
    return block->layout.planes + plane * block->layout.size;
}

static inline double *block_variable(const Block *block, size_t variable)
{
    return block_plane(block, block->layout.ports + variable);
}

/* What a result for this port is compared with. */
static inline double *block_latest(const Block *block, size_t port)
{
    return block->layout.inertial ? block_variable(block, block->layout.variables + port)
                                  : block_plane(block, port);
}

static inline double *block_timers(const Block *block)
{
    return block_latest(block, block->layout.ports);
}

static inline double *block_streams(const Block *block)
{
    return block_plane(block, block->layout.plane_count - 1);
}

static inline double *block_quanta(const Block *block)
{
    return block_plane(block, block->layout.plane_count - 1 - block->layout.random);
}

/* In the space. In the halo it may lie outside. */
static inline int64_t block_coordinate(const Block *block, uint32_t cell, int axis)
{
    const Layout *layout = &block->layout;
    for (int later = layout->dimensions - 1; later > axis; later--)
        cell /= (uint32_t)layout->extent[later];
    return layout->corner[axis] + (axis ? cell % (uint32_t)layout->extent[axis] : cell);
}

/* Of a cell of the block's own. */
static inline uint32_t block_index_in_space(const Block *block, uint32_t cell)
{
    const Layout *layout = &block->layout;
    int64_t index = 0, stride = 1;
    for (int axis = layout->dimensions - 1; axis > 0; axis--) {
        index += (cell % (uint32_t)layout->extent[axis] + layout->corner[axis]) * stride;
        cell /= (uint32_t)layout->extent[axis];
        stride *= layout->shape[axis];
    }
    return (uint32_t)(index + (cell + layout->corner[0]) * stride);
}

static inline int block_fail(Block *block, const char *problem, int64_t cell, int32_t origin, double value)
{
    block->fault = (BlockFault){problem, cell, origin, value};
    return -1;
}

static inline int block_no_memory(Block *block)
{
    return block_fail(block, "memory", -1, -1, 0);
}

/* All changes to the planes and to `received` go through here. */
static inline int block_store(Block *block, double *place, double value)
{
    if (block->undo.newest && VECTOR_PUSH(block->undo.overwrites, (Overwrite){place, *place}) < 0)
        return block_no_memory(block);
    *place = value;
    return 0;
}

static inline void block_notice(Block *block, NoticeKind kind, uint32_t cell)
{
    Notice *notice = &block->progress.notices[kind];
    if (notice->count++ == 0 || (notice->time == block->progress.now && cell < notice->cell)) {
        notice->cell = cell;
        notice->time = block->progress.now;
    }
}

/* block.c */

/* `layout` is set and all else is zero. block_fini is due even after a failure. */
int block_init(Block *block);
void block_fini(Block *block);
void block_collect_tuples(Block *block);

/* queue.c */

/* The run for emissions after this delay; NULL without memory. */
Run *queue_open(Block *block, double delay, int32_t origin);
void queue_close(Block *block);
/* Takes over the run, unless it fails. */
int queue_insert(Block *block, Run *run);
/* Moves the first run out of the queue. */
int queue_retire(Block *block);
/* Retires the first runs while they hold only replaced timers. */
int queue_drop_stale(Block *block);
/* Fills `due` with the runs of the earliest time, in order. */
int queue_find_due(Block *block);
void run_free(Run *run);

static inline int queue_add(Block *block, Emission emission, double delay, int32_t origin)
{
    Run *run =
        block->last_run && block->last_delay == delay ? block->last_run : queue_open(block, delay, origin);
    if (UNLIKELY(!run))
        return block_no_memory(block);
    if (block->layout.inertial && emission.port < block->layout.ports) {
        double *timer = block_timers(block) + emission.cell;
        if (block_store(block, block_latest(block, emission.port) + emission.cell, emission.value) < 0)
            return -1;
        if (*timer == (double)run->sequence)
            return 0;
        if (block_store(block, timer, (double)run->sequence) < 0)
            return -1;
    }
    return VECTOR_PUSH(run->emissions, emission) < 0 ? block_no_memory(block) : 0;
}

/* emitting.c */

double block_next_time(const Block *block);
/* Appends what the cells with this flag are about to emit, and with CELL_LINKED all that `send` left. */
int block_due(Block *block, CellFlag flag, EmissionVector *found);
/* Shows a value in every place of the box that stands for this position, and wakes those who see it. */
int block_show_images(Block *block, const int64_t *position, uint32_t port, double value);

/* waking.c */

/* For a block on which rest_init has been called. */
int waking_init(Block *block);

/* round.c */

/* Notes an input for the next round. */
int block_receive(Block *block, Arrival arrival);
/* One round: the due cells emit, if `emits`, and then all cells that received anything evaluate. */
int block_round(Block *block, double now, bool emits);
/* Forgets the inputs and the woken cells of a round that will not be finished. */
void block_abandon_round(Block *block);
/* Schedules a cell's result, unless it is no change. */
int block_result(Block *block, Emission result, double delay, int32_t origin);
/* NULL if the cell has no input of that name. */
double *block_received(const Block *block, uint32_t cell, uint32_t name);

/* machine.c */

/* Runs a program, counted from 1, on the batch's cells. */
int machine_run(Block *block, uint32_t program, Batch *batch);
/* The same for the cells from `first` on that have a bit in `lanes`. It reads what all LANES of them see. */
int machine_run_stretch(Block *block, uint32_t program, int32_t first, uint64_t lanes);

/* rest.c */

/* For a block whose `owned` is filled. */
int rest_init(Block *block);
/* From now on, every woken cell evaluates. */
void rest_forbid(Block *block);

/* border.c */

/* Appends what other blocks must hear of the due emissions. */
int border_write(Block *block, ByteVector *bytes);
int border_read(Block *block, const char *bytes, size_t size);

/* undo.c */

void block_mark(Block *block, Mark *mark);
/* The mark stays good, and newer ones must be forgotten without being used. */
int block_restore(Block *block, const Mark *mark);
void block_forget(Block *block, Mark *mark);

#endif
