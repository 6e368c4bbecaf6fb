/* The type RowCollector: it takes reports in any order, and gives rows by time, age, source and cell.
 *
 * Within a report, the steps are in order.
 */
#include "python/cells/rows.h"

enum { FEW_ROWS = 32 };

typedef struct RowCollector {
    PyObject ob_base;
    VECTOR(ReportRow) rows, spare;
    VECTOR(size_t) starts; /* of the runs of rows that are in order */
    PyObject *tuples;      /* owned; a list of tuples of numbers, which cannot be part of a cycle */
} RowCollector;

static inline bool row_before(const ReportRow *a, const ReportRow *b)
{
    if (a->time != b->time)
        return a->time < b->time;
    if (a->age != b->age)
        return a->age < b->age;
    return a->source != b->source ? a->source < b->source : a->cell < b->cell;
}

/* Merges two runs that follow each other, and moves only the part in which they overlap. It is stable. */
static void merge(ReportRow *left, ReportRow *right, const ReportRow *end, ReportRow *spare)
{
    ReportRow *out = left;
    for (ReportRow *high = right; out < high;) {
        ReportRow *middle = out + (high - out) / 2;
        if (row_before(right, middle))
            high = middle;
        else
            out = middle + 1;
    }
    const ReportRow *kept = spare, *kept_end = spare + (right - out);
    memcpy(spare, out, (size_t)(right - out) * sizeof *spare);
    while (kept < kept_end && right < end)
        *out++ = row_before(right, kept) ? *right++ : *kept++;
    memcpy(out, kept, (size_t)(kept_end - kept) * sizeof *spare);
}

/* Sorts rows of one step and one source. They come nearly in order. */
static void sort_step(ReportRow *rows, size_t count, ReportRow *spare)
{
    if (count > FEW_ROWS) {
        sort_step(rows, count / 2, spare);
        sort_step(rows + count / 2, count - count / 2, spare);
        merge(rows, rows + count / 2, rows + count, spare);
        return;
    }
    for (size_t i = 1; i < count; i++) {
        if (rows[i].cell >= rows[i - 1].cell)
            continue;
        ReportRow row = rows[i], *place = &rows[i];
        for (; place > rows && row.cell < place[-1].cell; place--)
            *place = place[-1];
        *place = row;
    }
}

static void merge_runs(RowCollector *self, size_t first, size_t end)
{
    if (end - first < 2)
        return;
    size_t middle = first + (end - first) / 2, *starts = self->starts.items;
    merge_runs(self, first, middle);
    merge_runs(self, middle, end);
    ReportRow *rows = self->rows.items;
    merge(rows + starts[first], rows + starts[middle],
          rows + (end < self->starts.count ? starts[end] : self->rows.count), self->spare.items);
}

/* Makes the rows' handles index the list `to` in place of `from`. */
static int move_tuples(ReportRow *rows, size_t count, PyObject *from, PyObject *to)
{
    for (ReportRow *row = rows; PyList_GET_SIZE(from) && row < rows + count; row++) {
        if (!is_tuple(row->value))
            continue;
        PyObject *tuple = rows_tuple(from, row->value); /* borrowed */
        if (!tuple || rows_list_tuple(to, tuple, &row->value) < 0)
            return -1;
    }
    return 0;
}

static PyObject *add(RowCollector *self, PyObject *args)
{
    long long source;
    const char *data;
    Py_ssize_t size;
    PyObject *tuples; /* borrowed */
    if (!PyArg_ParseTuple(args, "Ly#O!", &source, &data, &size, &PyList_Type, &tuples))
        return NULL;
    size_t count = (size_t)size / sizeof(ReportRow), total = self->rows.count + count;
    if (!count)
        Py_RETURN_NONE;
    if (VECTOR_RESERVE(self->rows, total) < 0 || VECTOR_RESERVE(self->spare, total) < 0 ||
        VECTOR_RESERVE(self->starts, self->starts.count + 1) < 0)
        return PyErr_NoMemory();
    ReportRow *added = self->rows.items + self->rows.count, *end = added + count;
    memcpy(added, data, count * sizeof *added);
    if (move_tuples(added, count, tuples, self->tuples) < 0)
        return NULL;
    for (ReportRow *first = added, *row = added; first < end; first = row) {
        do
            row++->source = source;
        while (row < end && row->age == first->age && row->time == first->time);
        sort_step(first, (size_t)(row - first), self->spare.items);
    }
    if (!self->rows.count || row_before(added, added - 1))
        self->starts.items[self->starts.count++] = self->rows.count;
    self->rows.count = total;
    Py_RETURN_NONE;
}

static PyObject *take_before(RowCollector *self, PyObject *args)
{
    Stamp bound;
    if (!stamp_from_tuple(args, &bound))
        return NULL;
    size_t count = self->rows.count, cut = count;
    if (VECTOR_RESERVE(self->rows, 1) < 0)
        return PyErr_NoMemory();
    ReportRow *rows = self->rows.items;
    merge_runs(self, 0, self->starts.count);
    while (cut && !stamp_before((Stamp){rows[cut - 1].time, rows[cut - 1].age}, bound))
        cut--;
    PyObject *later_tuples = PyList_New(0);
    PyObject *taken = later_tuples
                          ? Py_BuildValue("y#O", (char *)rows, (Py_ssize_t)(cut * sizeof *rows), self->tuples)
                          : NULL;
    if (taken) {
        VECTOR_DROP_FRONT(self->rows, cut);
        Py_SETREF(self->tuples, Py_NewRef(later_tuples));
        if (move_tuples(rows, self->rows.count, PyTuple_GET_ITEM(taken, 1), later_tuples) < 0) {
            self->rows.count = 0; /* their handles are of no list now */
            Py_CLEAR(taken);
        }
    }
    self->starts.count = self->rows.count > 0;
    Py_XDECREF(later_tuples);
    return taken;
}

static PyObject *collector_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    RowCollector *self = (RowCollector *)type->tp_alloc(type, 0);
    if (self && !(self->tuples = PyList_New(0)))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void collector_dealloc(RowCollector *self)
{
    VECTOR_FREE(self->rows);
    VECTOR_FREE(self->spare);
    VECTOR_FREE(self->starts);
    Py_XDECREF(self->tuples);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"add", (PyCFunction)add, METH_VARARGS, NULL},
    {"take_before", (PyCFunction)take_before, METH_VARARGS, NULL},
    {0},
};

PyTypeObject RowCollectorType = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "pydevs._core.RowCollector",
    .tp_basicsize = sizeof(RowCollector),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = collector_new,
    .tp_dealloc = (destructor)collector_dealloc,
    .tp_methods = methods,
};
