/* The type RowCollector: it takes reports in any order, and gives rows by time, age, source and cell. */
#include "python/cells/rows.h"

enum { FEW_ROWS = 12 };

typedef struct RowCollector {
    PyObject ob_base;
    VECTOR(ReportRow) rows, spare;
    PyObject *tuples; /* owned; a list of tuples of numbers, which cannot be part of a cycle */
} RowCollector;

static inline bool row_before(const ReportRow *a, const ReportRow *b)
{
    if (a->time != b->time)
        return a->time < b->time;
    if (a->age != b->age)
        return a->age < b->age;
    return a->source != b->source ? a->source < b->source : a->cell < b->cell;
}

static void sort_few(ReportRow *rows, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        if (!row_before(&rows[i], &rows[i - 1]))
            continue;
        ReportRow row = rows[i];
        size_t place = i;
        for (; place && row_before(&row, &rows[place - 1]); place--)
            rows[place] = rows[place - 1];
        rows[place] = row;
    }
}

/* A stable merge sort that moves only where the halves overlap, since a report is nearly in order. */
static void sort_rows(ReportRow *rows, size_t count, ReportRow *spare)
{
    if (count <= FEW_ROWS) {
        sort_few(rows, count);
        return;
    }
    ReportRow *right = rows + count / 2, *end = rows + count, *out = right;
    sort_rows(rows, count / 2, spare);
    sort_rows(right, count - count / 2, spare);
    while (out > rows && row_before(right, out - 1))
        out--;
    const ReportRow *left = spare, *left_end = spare + (right - out);
    memcpy(spare, out, (size_t)(right - out) * sizeof *spare);
    while (left < left_end)
        *out++ = right < end && row_before(right, left) ? *right++ : *left++;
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
    size_t count = (size_t)size / sizeof(ReportRow);
    if (VECTOR_RESERVE(self->rows, self->rows.count + count + 1) < 0)
        return PyErr_NoMemory();
    ReportRow *added = self->rows.items + self->rows.count;
    for (size_t i = 0; i < count; i++) {
        memcpy(&added[i], data + i * sizeof *added, sizeof *added);
        added[i].source = source;
    }
    int status = move_tuples(added, count, tuples, self->tuples);
    self->rows.count += status < 0 ? 0 : count;
    return none_unless_failed(status);
}

static PyObject *take_before(RowCollector *self, PyObject *args)
{
    Stamp bound;
    if (!stamp_from_tuple(args, &bound))
        return NULL;
    size_t count = self->rows.count, cut = count;
    if (VECTOR_RESERVE(self->rows, 1) < 0 || VECTOR_RESERVE(self->spare, count / 2 + 1) < 0)
        return PyErr_NoMemory();
    ReportRow *rows = self->rows.items;
    sort_rows(rows, count, self->spare.items);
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
