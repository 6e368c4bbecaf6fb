/* Picks what the cells of one space emit on one port from the lines of a CD++ log:
 *
 *     0 / L / Y / 00:00:00:100:0 / life(0,2)(04) / out /      1.00000 / life(01)
 *     Mensaje Y / 00:00:00:100 / life(0,2)(05) / out /      1.00000 para life(02)
 *
 * Each line ends with a newline, which stops every scan. */
#include "python/cells/rows.h"
#include "python/cells/state.h"

enum { FIELDS_OF_HEAD = 3, WHOLE_FIELDS_OF_TIME = 4, EXACT_DIGITS = 15 };

typedef struct Reader {
    const char *space, *port; /* borrowed; in lower case */
    int dimensions;
    uint32_t shape[MOST_DIMENSIONS];
    VECTOR(ReportRow) rows; /* the age of each is the number of its line */
    PyObject *tuples;       /* owned; the values of the rows that hold tuples */
    const char *problem;    /* with the last line that was read */
} Reader;

static inline bool is_digit(char letter)
{
    return letter >= '0' && letter <= '9';
}

static inline bool is_blank(char letter)
{
    return letter == ' ' || letter == '\t';
}

/* These return the end of what they read, or NULL if it is not there. */

static inline const char *skip_blanks(const char *at)
{
    while (is_blank(*at))
        at++;
    return at;
}

/* With the blanks on both sides. */
static inline const char *skip_mark(const char *at, char mark)
{
    at = skip_blanks(at);
    return *at == mark ? skip_blanks(at + 1) : NULL;
}

static inline const char *skip_field(const char *at)
{
    while (*at != '/' && *at != '\n')
        at++;
    return skip_mark(at, '/');
}

static inline const char *skip_name(const char *at, const char *name)
{
    for (; *name; at++, name++)
        if (*at == '\n' || (*at >= 'A' && *at <= 'Z' ? *at - 'A' + 'a' : *at) != *name)
            return NULL;
    return at;
}

/* What precedes the time of a Y message. One marked R is a copy of what another machine has logged. */
static inline const char *skip_head(const char *line)
{
    const char *at = line;
    for (int field = 0; field < FIELDS_OF_HEAD && at; field++) {
        char last_word = 0; /* if that is one letter */
        for (; *at != '/' && *at != '\n'; at++)
            if (!is_blank(*at))
                last_word = (char)(at == line || is_blank(at[-1]) || at[-1] == '/' ? *at : 0);
        at = skip_mark(at, '/');
        if (last_word == 'Y')
            return at;
        if (last_word == 'R')
            return NULL;
    }
    return NULL;
}

static inline const char *read_whole(const char *at, uint64_t *number)
{
    const char *start = at;
    for (*number = 0; is_digit(*at); at++)
        *number = *number * 10 + (uint64_t)(*at - '0');
    return at == start || at - start > EXACT_DIGITS ? NULL : at;
}

static const char *read_by_python(const char *at, double *number)
{
    char *end;
    *number = PyOS_string_to_double(at, &end, NULL);
    if (*number == -1 && PyErr_Occurred()) {
        PyErr_Clear();
        return NULL;
    }
    if (isnan(*number))
        *number = UNDEFINED;
    return end;
}

/* A short decimal is the quotient of two exact doubles, and so is rounded rightly. */
static inline const char *read_number(const char *start, double *number)
{
    if (*start == '?') {
        *number = UNDEFINED;
        return start + 1;
    }
    const char *at = start + (*start == '-');
    uint64_t ticks = 0, scale = 1;
    int digits = 0;
    for (; is_digit(*at); at++, digits++)
        ticks = ticks * 10 + (uint64_t)(*at - '0');
    if (*at == '.')
        for (at++; is_digit(*at); at++, digits++, scale *= 10)
            ticks = ticks * 10 + (uint64_t)(*at - '0');
    if (UNLIKELY(!digits || digits > EXACT_DIGITS || *at == 'e' || *at == 'E'))
        return read_by_python(start, number);
    *number = (*start == '-' ? -(double)ticks : (double)ticks) / (double)scale;
    return at;
}

static inline const char *read_time(const char *at, double *time)
{
    static const double units[WHOLE_FIELDS_OF_TIME] = {3600000, 60000, 1000, 1};
    double fraction = 0;
    *time = 0;
    for (int field = 0; field < WHOLE_FIELDS_OF_TIME; field++) {
        uint64_t number;
        if (field && *at++ != ':')
            return NULL;
        at = read_whole(at, &number);
        if (!at)
            return NULL;
        *time += (double)number * units[field];
    }
    if (*at == ':')
        at = read_number(at + 1, &fraction);
    *time += fraction;
    return at && isfinite(fraction) ? skip_mark(at, '/') : NULL;
}

/* Starts after the opening parenthesis. */
static inline const char *read_cell(const Reader *reader, const char *at, uint32_t *cell)
{
    *cell = 0;
    for (int axis = 0; axis < reader->dimensions && at; axis++) {
        uint64_t place;
        at = read_whole(at, &place);
        if (!at || place >= reader->shape[axis])
            return NULL;
        *cell = *cell * reader->shape[axis] + (uint32_t)place;
        at = skip_mark(at, axis + 1 < reader->dimensions ? ',' : ')');
    }
    return at;
}

/* Starts at the opening bracket. NULL may come with an exception. */
static const char *read_tuple(Reader *reader, const char *at)
{
    PyObject *items = PyList_New(0); /* owned */
    at = items ? skip_blanks(at + 1) : NULL;
    while (at && *at != ']') {
        double item;
        at = read_number(at, &item);
        PyObject *number = at ? PyFloat_FromDouble(item) : NULL; /* owned */
        at = number && PyList_Append(items, number) == 0 ? skip_blanks(at) : NULL;
        Py_XDECREF(number);
        if (at && *at != ']')
            at = skip_mark(at, ',');
    }
    PyObject *tuple = at ? PyList_AsTuple(items) : NULL; /* owned */
    at = tuple && PyList_Append(reader->tuples, tuple) == 0 ? at + 1 : NULL;
    Py_XDECREF(tuple);
    Py_XDECREF(items);
    return at;
}

/* A line that was cut short has no receiver, so its value is not to be trusted. */
static inline const char *read_value(Reader *reader, const char *at, double *value)
{
    *value = tuple_handle((uint32_t)PyList_GET_SIZE(reader->tuples));
    at = UNLIKELY(*at == '[') ? read_tuple(reader, at) : read_number(at, value);
    return at && (is_blank(*at) || *at == '/') && *skip_blanks(at) != '\n' ? at : NULL;
}

/* These return -1 with an exception or a problem. */

static int refuse(Reader *reader, const char *problem)
{
    reader->problem = problem;
    return -1;
}

static inline int read_line(Reader *reader, const char *line, int64_t number)
{
    const char *when = skip_head(line), *sender = when ? skip_field(when) : NULL;
    const char *at = sender ? skip_name(sender, reader->space) : NULL;
    const char *position = at ? skip_mark(at, '(') : NULL;
    if (!position)
        return 0;
    for (at = position; is_digit(*at);)
        at++;
    if (*at == ')') /* the serial number of the space itself */
        return 0;
    at = skip_field(at);
    if (!at)
        return refuse(reader, "port");
    at = skip_name(at, reader->port);
    at = at ? skip_mark(at, '/') : NULL;
    if (!at)
        return 0;
    ReportRow row = {.age = number};
    if (!read_time(when, &row.time))
        return refuse(reader, "time");
    if (!read_cell(reader, position, &row.cell))
        return refuse(reader, "cell");
    if (!read_value(reader, at, &row.value))
        return refuse(reader, "value");
    return VECTOR_PUSH(reader->rows, row) < 0 ? no_memory() : 0;
}

static int take_shape(Reader *reader, PyObject *shape)
{
    Py_ssize_t dimensions = PyTuple_GET_SIZE(shape);
    bool fits = dimensions >= 1 && dimensions <= MOST_DIMENSIONS;
    for (int axis = 0; fits && axis < dimensions; axis++) {
        long long length = PyLong_AsLongLong(PyTuple_GET_ITEM(shape, axis));
        fits = length >= 1 && length <= INT32_MAX;
        reader->shape[axis] = (uint32_t)length;
    }
    reader->dimensions = (int)dimensions;
    if (!fits)
        PyErr_SetString(PyExc_ValueError, "that is not the shape of a space");
    return fits ? 0 : -1;
}

/* Returns the rows, their tuples, the number of the first line that was not taken, and the part of that line
 * which is wrong, if any. Text after the last newline is not read. */
PyObject *cell_read_log(PyObject *module, PyObject *args)
{
    Reader reader = {0};
    PyObject *text, *shape; /* borrowed */
    long long number;
    if (!PyArg_ParseTuple(args, "SLyyO!", &text, &number, &reader.space, &reader.port, &PyTuple_Type,
                          &shape) ||
        take_shape(&reader, shape) < 0)
        return NULL;
    reader.tuples = PyList_New(0);
    if (!reader.tuples)
        return NULL;
    const char *line = PyBytes_AS_STRING(text), *end = line + PyBytes_GET_SIZE(text);
    for (;; number++) {
        const char *newline = memchr(line, '\n', (size_t)(end - line));
        if (!newline || read_line(&reader, line, number) < 0)
            break;
        line = newline + 1;
    }
    const char *rows = reader.rows.count ? (const char *)reader.rows.items : "";
    PyObject *result = PyErr_Occurred()
                           ? NULL
                           : Py_BuildValue("y#OLz", rows, (Py_ssize_t)(reader.rows.count * sizeof(ReportRow)),
                                           reader.tuples, number, reader.problem);
    VECTOR_FREE(reader.rows);
    Py_DECREF(reader.tuples);
    return result;
}
