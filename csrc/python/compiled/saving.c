/* A saved state is bytes: the state's words, with the contents of each container in its place. */
#include "python/compiled/internal.h"

/* What a saved state begins with. A fingerprint leaves it out, as the next transition overwrites it. */
typedef struct {
    double elapsed;
    uint64_t last_kind, words;
} Head;

static inline size_t state_size(const Program *program)
{
    return program->state ? program->state->size : 0;
}

static inline size_t stride_of(Extent extent)
{
    return schema_part(extent.schema, 0)->stride;
}

static size_t count_words(const NativeModel *model)
{
    size_t count = state_size(model->program);
    for (size_t i = 0; i < model->program->extents.count; i++) {
        Extent extent = model->program->extents.items[i];
        const void *place = model->words + extent.offset;
        count += 1 + ((const Buffer *)place)->count * stride_of(extent);
        count -= extent.schema->size;
    }
    return count;
}

static inline Word *copy_words(Word *target, const Word *source, size_t count)
{
    memcpy(target, source, count * sizeof(Word));
    return target + count;
}

/* Each container is a count, and then its items. */
static void write_words(const NativeModel *model, Word *target)
{
    size_t done = 0;
    for (size_t i = 0; i < model->program->extents.count; i++) {
        Extent extent = model->program->extents.items[i];
        target = copy_words(target, model->words + done, extent.offset - done);
        done = extent.offset + extent.schema->size;
        const Buffer *buffer = (const Buffer *)(model->words + extent.offset);
        target->integer = (int64_t)buffer->count;
        buffer_flatten(buffer, stride_of(extent), target + 1);
        target += 1 + buffer->count * stride_of(extent);
    }
    copy_words(target, model->words + done, state_size(model->program) - done);
}

int native_save(void *self, Kernel *kernel, void **saved)
{
    const NativeModel *model = self;
    size_t words = count_words(model);
    Head *head = *saved = malloc(sizeof *head + words * sizeof(Word));
    if (!head)
        return native_no_memory();
    *head = (Head){model->elapsed, model->last_kind, words};
    write_words(model, (Word *)(head + 1));
    return 0;
}

/* Copying words is some times cheaper than listing objects. */
size_t native_saved_size(const void *saved)
{
    enum { WORDS_FOR_AN_OBJECT = 16 };
    return ((const Head *)saved)->words / WORDS_FOR_AN_OBJECT;
}

int native_restore(void *self, Kernel *kernel, void *saved)
{
    NativeModel *model = self;
    const Head *head = saved;
    const Word *source = (const Word *)(head + 1);
    size_t done = 0;
    model->elapsed = head->elapsed;
    model->last_kind = (uint8_t)head->last_kind;
    for (size_t i = 0; i < model->program->extents.count; i++) {
        Extent extent = model->program->extents.items[i];
        copy_words(model->words + done, source, extent.offset - done);
        source += extent.offset - done;
        done = extent.offset + extent.schema->size;
        uint64_t count = (uint64_t)source++->integer;
        Buffer *buffer = (Buffer *)(model->words + extent.offset);
        buffer->head = buffer->count = 0;
        if (buffer_reserve(buffer, count, stride_of(extent)) < 0)
            return native_no_memory();
        if ((buffer->count = count))
            copy_words(buffer->items, source, count * stride_of(extent));
        source += count * stride_of(extent);
    }
    copy_words(model->words + done, source, state_size(model->program) - done);
    return 0;
}

int native_fingerprint(void *model, Kernel *kernel, ByteVector *bytes)
{
    void *saved;
    if (native_save(model, kernel, &saved) < 0)
        return -1;
    int status = bytes_append(bytes, (Head *)saved + 1, count_words(model) * sizeof(Word));
    free(saved);
    return status < 0 ? native_no_memory() : 0;
}
