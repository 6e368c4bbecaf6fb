/* The type LineWriter: it turns rows into the lines of CD++'s log and output files.
 *
 * What cells emit is most of a log, and is written from the form of their space. Any other row gets its
 * templates from a mapping, by source, cell and port. Each is the number of a file and three texts: before
 * the time, between the time and the value, and after the value.
 */
#include "python/cells/number_text.h"
#include "python/cells/rows.h"
#include "python/cells/short_texts.h"
#include "python/cells/state.h"

enum { KNOWN_VALUES = 256, KNOWN_CELLS = 2048, KNOWN_MESSAGES = 64, PIECE = 32, TIME_ROOM = 384 };

/* Its texts are borrowed from the writer's `given`. */
typedef struct SpaceForm {
    Py_ssize_t file;   /* below 0 if its emissions are not logged */
    Text name, ending; /* " / life(" and " / life(01)\n" */
    PyObject *ports;   /* a tuple of bytes, such as ") / out / " */
    size_t room;       /* for all of a line but its value */
    int dimensions;
    uint32_t shape[MOST_DIMENSIONS];
    uint64_t first_serial;
    char ending_piece[PIECE];

    /* The row of the last cell, since the next mostly lies in it too. */
    uint32_t row_start, row_length;
    Py_ssize_t row_size;
    char row_text[MOST_DIMENSIONS * (LONGEST_WHOLE + 1)]; /* each coordinate but the last, with its comma */
} SpaceForm;

/* Most models have few different values, and many have few cells. Their texts are kept, if they fit. */

typedef struct KnownValue {
    uint64_t bits;
    Py_ssize_t size; /* 0 if there is none */
    char text[PIECE];
} KnownValue;

typedef struct KnownCell {
    uint64_t serial;
    int32_t port, size; /* likewise */
    char text[2 * PIECE];
} KnownCell;

typedef struct KnownMessage {
    int64_t source;
    uint32_t cell;
    int32_t port;
    PyObject *templates; /* owned; a tuple, or NULL */
} KnownMessage;

typedef struct LineWriter {
    PyObject ob_base;
    PyObject *given; /* owned: the arguments that it was made with */
    PyObject *show_time;
    NumberForm numbers;
    SpaceForm *forms;
    Py_ssize_t space_count, file_count;
    ByteVector *texts; /* one for each file */
    bool busy;

    double time;
    Py_ssize_t head_size;
    char head[TIME_ROOM]; /* the lead of a Y line, and then the time */
    ByteVector value_text;
    KnownValue values[KNOWN_VALUES];
    KnownCell cells[KNOWN_CELLS];
    KnownMessage messages[KNOWN_MESSAGES]; /* only during one call */
} LineWriter;

#define LEAD LITERAL("0 / L / Y / ")

static inline Text text_of(PyObject *bytes)
{
    return (Text){PyBytes_AS_STRING(bytes), PyBytes_GET_SIZE(bytes)};
}

static void choose_row(SpaceForm *form, uint32_t cell)
{
    uint32_t position[MOST_DIMENSIONS], columns = form->shape[form->dimensions - 1], row = cell / columns;
    form->row_start = row * columns;
    form->row_length = columns;
    for (int axis = form->dimensions - 2; axis > 0; axis--) {
        position[axis] = row % form->shape[axis];
        row /= form->shape[axis];
    }
    position[0] = row;
    char *out = form->row_text;
    for (int axis = 0; axis < form->dimensions - 1; axis++)
        out = put(put_whole(out, position[axis], 1), LITERAL(","));
    form->row_size = out - form->row_text;
}

/* These return -1 with an exception. */

static int refuse(void)
{
    PyErr_SetString(PyExc_ValueError, "the data for lines of the log is inconsistent");
    return -1;
}

/* Python writes the few times that are no whole milliseconds. */
static int choose_time(LineWriter *self, double time)
{
    enum { SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE };
    if (time >= 0 && time < 0x1p53 && time == (double)(int64_t)time) {
        uint64_t whole = (uint64_t)(int64_t)time;
        unsigned in_hour = (unsigned)(whole % HOUR);
        char *out = put(put_whole(put(self->head, LEAD), whole / HOUR, 2), LITERAL(":"));
        out = put(put_two_digits(out, in_hour / MINUTE), LITERAL(":"));
        out = put(put_two_digits(out, in_hour % MINUTE / SECOND), LITERAL(":"));
        out = put_two_digits(put_whole(out, in_hour % SECOND / 100, 1), in_hour % 100);
        self->head_size = put(out, LITERAL(":0")) - self->head;
        self->time = time;
        return 0;
    }
    Text shown = {0};
    PyObject *text = PyObject_CallFunction(self->show_time, "d", time);
    shown.start = text ? PyUnicode_AsUTF8AndSize(text, &shown.size) : NULL;
    int status = !shown.start ? -1 : LEAD.size + shown.size > TIME_ROOM ? refuse() : 0;
    if (status == 0) {
        self->head_size = put(put(self->head, LEAD), shown) - self->head;
        self->time = time;
    }
    Py_XDECREF(text);
    return status;
}

static NEVER_INLINE int write_value(LineWriter *self, double value, PyObject *tuples, KnownValue *known,
                                    Text *text)
{
    ByteVector *written = &self->value_text;
    written->count = 0;
    if (VECTOR_RESERVE(*written, PIECE) < 0)
        return no_memory();
    PyObject *tuple = is_tuple(value) ? Py_XNewRef(rows_tuple(tuples, value)) : NULL;
    int status = !is_tuple(value) ? append_number(written, &self->numbers, value)
                 : tuple          ? append_items(written, tuple, ", ")
                                  : -1;
    *text = (Text){written->items, (Py_ssize_t)written->count};
    if (status == 0 && !tuple && text->size <= PIECE) {
        known->bits = bits_of(value);
        known->size = put(known->text, *text) - known->text;
    }
    Py_XDECREF(tuple);
    return status;
}

static inline KnownValue *known_value(LineWriter *self, double value)
{
    uint64_t bits = bits_of(value);
    return &self->values[((bits ^ bits >> 32) * 0x9E3779B97F4A7C15 >> 56) % KNOWN_VALUES];
}

/* The text lasts until the next call, and can be read as a piece. */
static inline int show_value(LineWriter *self, double value, PyObject *tuples, Text *text)
{
    KnownValue *known = known_value(self, value);
    *text = (Text){known->text, known->size};
    return known->bits == bits_of(value) && known->size ? 0 : write_value(self, value, tuples, known, text);
}

/* The text between the time and the value. */
static inline char *put_cell(char *out, SpaceForm *form, uint32_t cell, int32_t port, KnownCell *known)
{
    const char *start = out;
    if (cell - form->row_start >= form->row_length)
        choose_row(form, cell);
    out = put_piece(put(out, form->name), form->row_text, form->row_size, PIECE);
    out = put(put_whole(out, cell - form->row_start, 1), LITERAL(")("));
    out = put(put_whole(out, form->first_serial + cell, 2), text_of(PyTuple_GET_ITEM(form->ports, port)));
    if (known && out - start <= (Py_ssize_t)sizeof known->text) {
        known->serial = form->first_serial + cell;
        known->port = port;
        known->size = (int32_t)(put(known->text, (Text){start, out - start}) - known->text);
    }
    return out;
}

static inline KnownCell *known_cell(LineWriter *self, uint64_t serial, size_t ports, int32_t port)
{
    return &self->cells[(serial * ports + (size_t)port) % KNOWN_CELLS];
}

/* Appends the line of any emission, and keeps its texts. */
static int append_emission(LineWriter *self, SpaceForm *form, const ReportRow *row, PyObject *tuples)
{
    Text value;
    ByteVector *text = &self->texts[form->file];
    size_t ports = (size_t)PyTuple_GET_SIZE(form->ports);
    if (UNLIKELY((size_t)row->port >= ports))
        return refuse();
    if (UNLIKELY(show_value(self, row->value, tuples, &value) < 0))
        return -1;
    if (VECTOR_RESERVE(*text, text->count + form->room + (size_t)value.size) < 0)
        return no_memory();
    /* The cells of a large space would only push each other out. */
    KnownCell *known =
        row->cell < KNOWN_CELLS ? known_cell(self, form->first_serial + row->cell, ports, row->port) : NULL;
    char *start = text->items, *out = put_piece(start + text->count, self->head, self->head_size, PIECE);
    out = put_cell(out, form, row->cell, row->port, known);
    text->count = (size_t)(put(put_piece(out, value.start, value.size, PIECE), form->ending) - start);
    return 0;
}

/* Appends the lines of the rows from `row` on, as long as all their texts are at hand. Returns the next row.
 */
static inline const ReportRow *append_known(LineWriter *self, const SpaceForm *form, const ReportRow *row,
                                            const ReportRow *end)
{
    enum { LONGEST_LINE = 5 * PIECE };
    ByteVector *text = &self->texts[form->file];
    const Py_ssize_t head_size = self->head_size, ending_size = form->ending.size;
    if (head_size > PIECE || ending_size > PIECE || text->capacity < LONGEST_LINE)
        return row;
    char head[PIECE], ending[PIECE], *out = text->items + text->count;
    const char *last_start = text->items + text->capacity - LONGEST_LINE;
    memcpy(head, self->head, PIECE);
    memcpy(ending, form->ending_piece, PIECE);
    const uint64_t first_serial = form->first_serial, time = bits_of(row->time);
    const int64_t source = row->source;
    const size_t ports = (size_t)PyTuple_GET_SIZE(form->ports);
    for (; row < end && bits_of(row->time) == time && row->source == source && out <= last_start; row++) {
        const KnownCell *cell = known_cell(self, first_serial + row->cell, ports, row->port);
        const KnownValue *value = known_value(self, row->value);
        Py_ssize_t cell_size = cell->size, value_size = value->size;
        if (cell->serial != first_serial + row->cell || cell->port != row->port || !cell_size ||
            value->bits != bits_of(row->value) || !value_size)
            break;
        memcpy(out, head, PIECE);
        memcpy(out += head_size, cell->text, sizeof cell->text);
        memcpy(out += cell_size, value->text, PIECE);
        memcpy(out += value_size, ending, PIECE);
        out += ending_size;
    }
    text->count = (size_t)(out - text->items);
    return row;
}

/* Whether all items from `first` on are bytes. */
static bool holds_texts(PyObject *tuple, Py_ssize_t first)
{
    for (Py_ssize_t i = first; i < PyTuple_GET_SIZE(tuple); i++)
        if (!PyBytes_Check(PyTuple_GET_ITEM(tuple, i)))
            return false;
    return true;
}

static int append_by_template(LineWriter *self, PyObject *template, Text value)
{
    if (!PyTuple_Check(template) || PyTuple_GET_SIZE(template) != 4 || !holds_texts(template, 1))
        return refuse();
    Py_ssize_t file = PyLong_AsSsize_t(PyTuple_GET_ITEM(template, 0));
    if (file < 0 || file >= self->file_count)
        return refuse();
    Text lead = text_of(PyTuple_GET_ITEM(template, 1)), middle = text_of(PyTuple_GET_ITEM(template, 2));
    Text ending = text_of(PyTuple_GET_ITEM(template, 3));
    ByteVector *text = &self->texts[file];
    Text time = {self->head + LEAD.size, self->head_size - LEAD.size};
    size_t size = (size_t)(lead.size + time.size + middle.size + value.size + ending.size);
    if (VECTOR_RESERVE(*text, text->count + size + 1) < 0)
        return no_memory();
    char *out = put(put(text->items + text->count, lead), time);
    put(put(put(out, middle), value), ending);
    text->count += size;
    return 0;
}

/* A borrowed tuple. */
static PyObject *templates_of(LineWriter *self, const ReportRow *row, PyObject *templates)
{
    KnownMessage *known =
        &self->messages[((uint64_t)row->source * 17 + row->cell - (uint32_t)row->port) % KNOWN_MESSAGES];
    if (known->templates && known->source == row->source && known->cell == row->cell &&
        known->port == row->port)
        return known->templates;
    PyObject *key = Py_BuildValue("LIi", (long long)row->source, row->cell, row->port);
    PyObject *found = key ? PyObject_GetItem(templates, key) : NULL;
    if (found && !PyTuple_Check(found) && refuse() < 0)
        Py_CLEAR(found);
    Py_XDECREF(key);
    Py_XDECREF(known->templates);
    *known = (KnownMessage){row->source, row->cell, row->port, found};
    return found;
}

static NEVER_INLINE int append_message(LineWriter *self, const ReportRow *row, PyObject *tuples,
                                       PyObject *templates)
{
    Text value;
    PyObject *found = templates_of(self, row, templates); /* borrowed */
    int status = found ? show_value(self, row->value, tuples, &value) : -1;
    for (Py_ssize_t i = 0; status == 0 && i < PyTuple_GET_SIZE(found); i++)
        status = append_by_template(self, PyTuple_GET_ITEM(found, i), value);
    return status;
}

static int append_lines(LineWriter *self, const Py_buffer *rows, PyObject *tuples, PyObject *templates)
{
    if (rows->len && (uintptr_t)rows->buf % _Alignof(ReportRow))
        return refuse();
    size_t count = (size_t)rows->len / sizeof(ReportRow);
    const ReportRow *row = rows->buf, *end = row + count;
    while (row < end) {
        bool is_emission = row->port >= 0 && row->source >= 0 && row->source < self->space_count;
        SpaceForm *form = is_emission ? &self->forms[row->source] : NULL;
        if (form && form->file < 0) {
            row++;
            continue;
        }
        if (row->time != self->time && choose_time(self, row->time) < 0)
            return -1;
        const ReportRow *next = form && row->cell < KNOWN_CELLS ? append_known(self, form, row, end) : row;
        if (next > row)
            row = next;
        else if ((form ? append_emission(self, form, row++, tuples)
                       : append_message(self, row++, tuples, templates)) < 0)
            return -1;
    }
    return 0;
}

/* The function must copy the text, which is only lent to it. */
static int hand_over(ByteVector *text, PyObject *write)
{
    PyObject *view = PyMemoryView_FromMemory(text->items, (Py_ssize_t)text->count, PyBUF_READ);
    if (!view)
        return -1;
    PyObject *type, *error, *traceback;
    int status = discard(PyObject_CallOneArg(write, view));
    PyErr_Fetch(&type, &error, &traceback);
    int released = discard(PyObject_CallMethod(view, "release", NULL)); /* a traceback may keep the view */
    if (status < 0)
        PyErr_Restore(type, error, traceback);
    Py_DECREF(view);
    return status | released;
}

/* Calls the function of each file that gets lines. */
static PyObject *write_lines(LineWriter *self, PyObject *args)
{
    Py_buffer rows;
    PyObject *tuples, *templates, *writers; /* borrowed */
    if (self->busy)
        return none_unless_failed(refuse());
    if (!PyArg_ParseTuple(args, "y*O!OO", &rows, &PyList_Type, &tuples, &templates, &writers))
        return NULL;
    self->busy = true;
    int status = append_lines(self, &rows, tuples, templates);
    for (Py_ssize_t file = 0; file < self->file_count; file++) {
        ByteVector *text = &self->texts[file];
        if (status == 0 && text->count) {
            PyObject *write = PySequence_GetItem(writers, file);
            status = write ? hand_over(text, write) : -1;
            Py_XDECREF(write);
        }
        text->count = 0;
    }
    for (size_t i = 0; i < KNOWN_MESSAGES; i++)
        Py_CLEAR(self->messages[i].templates);
    self->busy = false;
    PyBuffer_Release(&rows);
    return none_unless_failed(status);
}

/* Making one */

static int read_form(const LineWriter *self, PyObject *given, SpaceForm *form)
{
    PyObject *shape; /* borrowed */
    unsigned long long first_serial;
    if (!PyArg_ParseTuple(given, "ny#y#O!O!K", &form->file, &form->name.start, &form->name.size,
                          &form->ending.start, &form->ending.size, &PyTuple_Type, &form->ports, &PyTuple_Type,
                          &shape, &first_serial))
        return -1;
    form->first_serial = first_serial;
    memcpy(form->ending_piece, form->ending.start, (size_t)Py_MIN(form->ending.size, PIECE));
    if (form->file >= self->file_count || !holds_texts(form->ports, 0) || PyTuple_GET_SIZE(shape) < 1 ||
        PyTuple_GET_SIZE(shape) > MOST_DIMENSIONS)
        return refuse();
    form->dimensions = (int)PyTuple_GET_SIZE(shape);
    for (int axis = 0; axis < form->dimensions; axis++) {
        long long length = PyLong_AsLongLong(PyTuple_GET_ITEM(shape, axis));
        if (length < 1 || length > INT32_MAX)
            return refuse();
        form->shape[axis] = (uint32_t)length;
    }
    Py_ssize_t longest_port = 0;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(form->ports); i++)
        longest_port = Py_MAX(longest_port, PyBytes_GET_SIZE(PyTuple_GET_ITEM(form->ports, i)));
    form->room = (size_t)(form->name.size + form->ending.size + longest_port) + TIME_ROOM +
                 sizeof form->row_text + ROOM_FOR_NUMBER;
    return 0;
}

static int set_up(LineWriter *self, PyObject *args)
{
    PyObject *forms; /* borrowed */
    Py_ssize_t files;
    self->given = Py_NewRef(args);
    self->time = UNDEFINED;
    if (!PyArg_ParseTuple(args, "nO!iiO", &files, &PyTuple_Type, &forms, &self->numbers.width,
                          &self->numbers.decimals, &self->show_time))
        return -1;
    if (files < 0 || !complete_number_form(&self->numbers))
        return refuse();
    self->forms = calloc((size_t)PyTuple_GET_SIZE(forms) + 1, sizeof *self->forms);
    self->texts = calloc((size_t)files + 1, sizeof *self->texts);
    if (!self->forms || !self->texts)
        return no_memory();
    self->file_count = files;
    for (; self->space_count < PyTuple_GET_SIZE(forms); self->space_count++)
        if (read_form(self, PyTuple_GET_ITEM(forms, self->space_count), &self->forms[self->space_count]) < 0)
            return -1;
    return 0;
}

static PyObject *writer_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    LineWriter *self = (LineWriter *)type->tp_alloc(type, 0);
    if (self && set_up(self, args) < 0)
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void writer_dealloc(LineWriter *self)
{
    for (Py_ssize_t file = 0; file < self->file_count; file++)
        VECTOR_FREE(self->texts[file]);
    free(self->texts);
    free(self->forms);
    VECTOR_FREE(self->value_text);
    Py_XDECREF(self->given);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"write", (PyCFunction)write_lines, METH_VARARGS, NULL},
    {0},
};

PyTypeObject LineWriterType = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "pydevs._core.LineWriter",
    .tp_basicsize = sizeof(LineWriter),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = writer_new,
    .tp_dealloc = (destructor)writer_dealloc,
    .tp_methods = methods,
};
