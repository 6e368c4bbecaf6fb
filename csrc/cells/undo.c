/* Going back in time. While a mark exists, the block logs each value that it overwrites and each run that it
 * retires, so saving costs what changed and not what there is. */
#include "cells/block.h"

void block_mark(Block *block, Mark *mark)
{
    UndoLog *undo = &block->undo;
    *mark = (Mark){
        .older = undo->newest,
        .progress = block->progress,
        .overwrites = undo->overwrites_trimmed + undo->overwrites.count,
        .retired = undo->retired_trimmed + undo->retired.count,
        .records = block->records.count,
    };
    *(undo->newest ? &undo->newest->newer : &undo->oldest) = mark;
    undo->newest = mark;
    rest_forbid(block);
}

/* Puts a run into the queue, which has the room, if it existed at the mark. */
static void requeue(Block *block, Run *run, const Mark *mark)
{
    run->stale = 0;
    if (run->sequence >= mark->progress.next_sequence || queue_insert(block, run) < 0)
        run_free(run);
}

int block_restore(Block *block, const Mark *mark)
{
    UndoLog *undo = &block->undo;
    size_t queued = block->queue.count;
    if (VECTOR_RESERVE(block->queue, queued + undo->retired.count) < 0)
        return block_no_memory(block);
    block_abandon_round(block);
    while (undo->overwrites_trimmed + undo->overwrites.count > mark->overwrites) {
        Overwrite overwrite = undo->overwrites.items[--undo->overwrites.count];
        *overwrite.place = overwrite.old;
    }
    block->queue.count = 0;
    for (size_t i = 0; i < queued; i++)
        requeue(block, block->queue.items[i], mark);
    while (undo->retired_trimmed + undo->retired.count > mark->retired)
        requeue(block, undo->retired.items[--undo->retired.count], mark);
    block->records.count = mark->records;
    block->progress = mark->progress;
    return 0;
}

/* How many entries to drop from the start of a log: none until that halves it, so moving the rest is cheap.
 */
static size_t worth_trimming(size_t count, size_t needed_from)
{
    size_t unneeded = needed_from < count ? needed_from : count;
    return 2 * unneeded >= count ? unneeded : 0;
}

static void trim(Block *block)
{
    UndoLog *undo = &block->undo;
    const Mark *oldest = undo->oldest;
    size_t gone = worth_trimming(undo->overwrites.count,
                                 oldest ? oldest->overwrites - undo->overwrites_trimmed : SIZE_MAX);
    if (gone) {
        undo->overwrites_trimmed += gone;
        undo->overwrites.count -= gone;
        memmove(undo->overwrites.items, undo->overwrites.items + gone,
                undo->overwrites.count * sizeof(Overwrite));
    }
    gone = worth_trimming(undo->retired.count, oldest ? oldest->retired - undo->retired_trimmed : SIZE_MAX);
    for (size_t i = 0; i < gone; i++) {
        run_free(block->spare_run);
        block->spare_run = undo->retired.items[i];
    }
    if (gone) {
        undo->retired_trimmed += gone;
        undo->retired.count -= gone;
        memmove((void *)undo->retired.items, (void *)(undo->retired.items + gone),
                undo->retired.count * sizeof(Run *));
    }
}

void block_forget(Block *block, Mark *mark)
{
    UndoLog *undo = &block->undo;
    *(mark->older ? &mark->older->newer : &undo->oldest) = mark->newer;
    *(mark->newer ? &mark->newer->older : &undo->newest) = mark->older;
    if (!mark->older)
        trim(block);
}
