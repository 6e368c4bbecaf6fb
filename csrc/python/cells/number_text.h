/* Writes numbers as CD++'s logs and grids have them, faster than printf. */
#ifndef PYDEVS_NUMBER_TEXT_H
#define PYDEVS_NUMBER_TEXT_H

#include "python/core.h"

#include "kernel/clock.h"

enum {
    LONGEST_WHOLE = 20,
    MOST_DECIMALS = 99,
    MOST_EXACT_DECIMALS = 22,
    TUPLE_DIGITS = 6,
    ROOM_FOR_NUMBER = 128
};

typedef struct NumberForm {
    int width, decimals;
    double scale; /* 10 ** decimals, or 0 if that is not exact */
} NumberForm;

/* Sets the scale. Returns false if the width or the decimals are out of range. */
static inline bool complete_number_form(NumberForm *form)
{
    if (form->width < 0 || form->decimals < 0 || form->decimals > MOST_DECIMALS)
        return false;
    form->scale = form->decimals <= MOST_EXACT_DECIMALS;
    for (int place = 0; place < form->decimals; place++)
        form->scale *= 10;
    return true;
}

/* Writes backwards from `end`, with zeros up to `least` digits, and returns the start. */
static inline char *put_digits_before(char *end, uint64_t number, int least)
{
    for (; number || least > 0; number /= 10, least--)
        *--end = (char)('0' + number % 10);
    return end;
}

/* These append, and return -1 with an exception. */

static inline int append(ByteVector *text, const char *start, size_t size)
{
    return bytes_append(text, start, size) < 0 ? no_memory() : 0;
}

static inline int append_aligned(ByteVector *text, const char *start, size_t size, size_t width)
{
    size_t blanks = width > size ? width - size : 0;
    if (VECTOR_RESERVE(*text, text->count + blanks + size) < 0)
        return no_memory();
    memset(text->items + text->count, ' ', blanks);
    memcpy(text->items + text->count + blanks, start, size);
    text->count += blanks + size;
    return 0;
}

static inline int append_by_python(ByteVector *text, double value, char kind, int precision, size_t width)
{
    if (isnan(value))
        return append_aligned(text, "?", 1, width);
    char *digits = PyOS_double_to_string(value, kind, precision, 0, NULL);
    int status = digits ? append_aligned(text, digits, strlen(digits), width) : -1;
    PyMem_Free(digits);
    return status;
}

static inline int append_number(ByteVector *text, const NumberForm *form, double value)
{
    if (UNLIKELY(!(fabs(value) * form->scale < 0x1p53) || form->scale == 0))
        return append_by_python(text, value, 'f', form->decimals, (size_t)form->width);
    char digits[ROOM_FOR_NUMBER], *end = digits + sizeof digits, *start = end;
    uint64_t ticks = (uint64_t)clock_ticks(fabs(value), form->scale);
    for (int place = 0; place < form->decimals; place++, ticks /= 10)
        *--start = (char)('0' + ticks % 10);
    if (form->decimals)
        *--start = '.';
    start = put_digits_before(start, ticks, 1);
    if (signbit(value))
        *--start = '-';
    return append_aligned(text, start, (size_t)(end - start), (size_t)form->width);
}

static inline int append_item(ByteVector *text, double item)
{
    if (!(fabs(item) < 1e6) || item != trunc(item))
        return append_by_python(text, item, 'g', TUPLE_DIGITS, 0);
    char digits[LONGEST_WHOLE], *end = digits + sizeof digits;
    char *start = put_digits_before(end, (uint64_t)fabs(item), 1);
    if (signbit(item))
        *--start = '-';
    return append(text, start, (size_t)(end - start));
}

/* A tuple of numbers, in brackets. */
static inline int append_items(ByteVector *text, PyObject *tuple, const char *separator)
{
    if (!PyTuple_Check(tuple)) {
        PyErr_SetString(PyExc_TypeError, "expected a tuple of numbers");
        return -1;
    }
    if (append(text, "[", 1) < 0)
        return -1;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(tuple); i++) {
        double item = PyFloat_AsDouble(PyTuple_GET_ITEM(tuple, i));
        if ((item == -1 && PyErr_Occurred()) || (i && append(text, separator, strlen(separator)) < 0) ||
            append_item(text, item) < 0)
            return -1;
    }
    return append(text, "]", 1);
}

#endif
