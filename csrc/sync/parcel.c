/* Encoded, a parcel is its number of parts, an inlet number and a count for each, and then its words. */
#include "sync/parcel.h"

static Parcel *fail(Kernel *kernel, Fault fault, Parcel *borrowing)
{
    if (borrowing)
        VECTOR_FREE(borrowing->encoded);
    free(borrowing);
    kernel_fail(kernel, fault, NULL, 0);
    return NULL;
}

static Parcel *allocate(Kernel *kernel, const MessageType *type, uint32_t part_count, uint32_t word_count)
{
    Parcel *parcel = malloc(sizeof *parcel + part_count * sizeof(ParcelPart) + word_count * sizeof(Word));
    if (!parcel)
        return fail(kernel, FAULT_NO_MEMORY, NULL);
    *parcel = (Parcel){type, part_count, word_count, (Word *)(parcel->parts + part_count), {0}};
    return parcel;
}

/* Its words are borrowed from the step. */
static Parcel *gather(Kernel *kernel, const MessageType *type, const Atomic *target)
{
    const Delivery *deliveries = kernel->deliveries.items;
    uint32_t part_count = 0, word_count = 0;
    for (uint32_t i = target->inbox_first; i != NO_DELIVERY; i = deliveries[i].next) {
        part_count++;
        word_count += deliveries[i].count;
    }
    Parcel *parcel = allocate(kernel, type, part_count, word_count);
    if (!parcel)
        return NULL;
    ParcelPart *part = parcel->parts;
    Word *word = parcel->words;
    for (uint32_t i = target->inbox_first; i != NO_DELIVERY; i = deliveries[i].next) {
        *part++ = (ParcelPart){deliveries[i].inlet, deliveries[i].count};
        for (uint32_t j = 0; j < deliveries[i].count; j++)
            *word++ = kernel->messages.items[deliveries[i].first + j].word;
    }
    return parcel;
}

Parcel *parcel_copy(Kernel *kernel, const MessageType *type, const Atomic *target)
{
    Parcel *parcel = gather(kernel, type, target);
    if (parcel && type->copy(kernel, parcel->words, parcel->word_count) < 0)
        return fail(kernel, FAULT_HOST, parcel);
    return parcel;
}

int parcel_write(Kernel *kernel, const Parcel *parcel, const Atomic *target, ByteVector *bytes)
{
    int status = bytes_append(bytes, &parcel->part_count, sizeof parcel->part_count);
    for (uint32_t i = 0; status == 0 && i < parcel->part_count; i++) {
        ParcelPart part = parcel->parts[i];
        uint32_t numbers[] = {target->behaviour->inlet_number(target->model, part.inlet),
                              (uint32_t)part.count};
        status = bytes_append(bytes, numbers, sizeof numbers);
    }
    if (status < 0)
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
    if (parcel->type->encode(kernel, parcel->words, parcel->word_count, bytes) < 0)
        return kernel_fail(kernel, FAULT_HOST, NULL, 0);
    return 0;
}

Parcel *parcel_encode(Kernel *kernel, const MessageType *type, const Atomic *target)
{
    Parcel *parcel = gather(kernel, type, target);
    if (!parcel)
        return NULL;
    if (parcel_write(kernel, parcel, target, &parcel->encoded) < 0)
        return fail(kernel, kernel->fault, parcel);
    parcel->part_count = parcel->word_count = 0;
    return parcel;
}

static uint32_t number_at(const char *bytes, size_t index)
{
    uint32_t number;
    memcpy(&number, bytes + index * sizeof number, sizeof number);
    return number;
}

Parcel *parcel_decode(Kernel *kernel, const MessageType *type, const Atomic *target, const char *bytes,
                      size_t size)
{
    uint32_t part_count = size >= sizeof part_count ? number_at(bytes, 0) : 0, word_count = 0;
    size_t head = (1 + 2 * (size_t)part_count) * sizeof(uint32_t);
    if (size < head)
        return fail(kernel, FAULT_PROTOCOL, NULL);
    for (size_t i = 0; i < part_count; i++)
        word_count += number_at(bytes, 2 + 2 * i);
    Parcel *parcel = allocate(kernel, type, part_count, word_count);
    if (!parcel)
        return NULL;
    for (size_t i = 0; i < part_count; i++) {
        void *inlet = target->behaviour->inlet_at(target->model, number_at(bytes, 1 + 2 * i));
        if (!inlet)
            return fail(kernel, FAULT_PROTOCOL, parcel);
        parcel->parts[i] = (ParcelPart){inlet, number_at(bytes, 2 + 2 * i)};
    }
    if (type->decode(kernel, bytes + head, size - head, parcel->words, word_count) < 0)
        return fail(kernel, FAULT_HOST, parcel);
    return parcel;
}

int parcel_deliver(Kernel *kernel, const Parcel *parcel, Atomic *target)
{
    if (VECTOR_RESERVE(kernel->messages, kernel->messages.count + parcel->word_count) < 0)
        return kernel_fail(kernel, FAULT_NO_MEMORY, NULL, 0);
    const Word *word = parcel->words;
    for (uint32_t i = 0; i < parcel->part_count; i++) {
        uint32_t first = (uint32_t)kernel->messages.count;
        for (size_t j = 0; j < parcel->parts[i].count; j++)
            kernel->messages.items[kernel->messages.count++] = (Message){parcel->type, *word++};
        if (kernel_route(kernel, &(Route){.target = target, .inlet = parcel->parts[i].inlet}, 1, first) < 0)
            return -1;
    }
    return 0;
}

void parcel_free(Parcel *parcel)
{
    if (!parcel)
        return;
    for (uint32_t i = 0; parcel->type->release && i < parcel->word_count; i++)
        parcel->type->release(parcel->words[i]);
    if (parcel->encoded.items)
        VECTOR_FREE(parcel->encoded);
    free(parcel);
}
