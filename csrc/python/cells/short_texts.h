/* Puts short texts and whole numbers one after the other, for the many lines of a log. */
#ifndef PYDEVS_SHORT_TEXTS_H
#define PYDEVS_SHORT_TEXTS_H

#include "python/cells/number_text.h"

typedef struct Text {
    const char *start;
    Py_ssize_t size;
} Text;

#define LITERAL(text) ((Text){text, sizeof(text) - 1})

/* These write at `out`, where there is room, and return the end. */

/* Two moves that may overlap take less time than a call of memcpy. */
static ALWAYS_INLINE char *put(char *out, Text text)
{
    size_t size = (size_t)text.size;
#define PUT_IN_TWO(half)                                                                                     \
    (memcpy(out, text.start, half), memcpy(out + size - (half), text.start + size - (half), half))
    if (size > 32)
        memcpy(out, text.start, size);
    else if (size >= 16)
        PUT_IN_TWO(16);
    else if (size >= 8)
        PUT_IN_TWO(8);
    else if (size >= 4)
        PUT_IN_TWO(4);
    else if (size >= 2)
        PUT_IN_TWO(2);
    else if (size)
        *out = *text.start;
#undef PUT_IN_TWO
    return out + size;
}

/* One move of a fixed size is faster still. Both ends must have room for `piece` bytes. */
static ALWAYS_INLINE char *put_piece(char *out, const char *start, Py_ssize_t size, Py_ssize_t piece)
{
    if (LIKELY(size <= piece))
        memcpy(out, start, (size_t)piece);
    else
        memcpy(out, start, (size_t)size);
    return out + size;
}

static inline char *put_two_digits(char *out, unsigned number)
{
    out[0] = (char)('0' + number / 10);
    out[1] = (char)('0' + number % 10);
    return out + 2;
}

static ALWAYS_INLINE char *put_whole(char *out, uint64_t number, int least)
{
    if (number < 10 && least == 1) {
        *out = (char)('0' + number);
        return out + 1;
    }
    if (number < 100 && least <= 2)
        return put_two_digits(out, (unsigned)number);
    int length = 3;
    for (uint64_t rest = number; rest >= 1000; rest /= 10)
        length++;
    put_digits_before(out + length, number, length);
    return out + length;
}

#endif
