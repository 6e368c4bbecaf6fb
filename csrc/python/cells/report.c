/* Hands Python what a block's cells emitted and received since it last asked. */
#include "python/cells/rows.h"
#include "python/cells/state.h"

/* The cell of a record that ends a round. Its value is the round's age. */
static const uint32_t END_OF_ROUND = UINT32_MAX;

int cell_end_round(CellState *self, Stamp stamp)
{
    Block *block = &self->block;
    size_t count = block->records.count;
    if (!count || block->records.items[count - 1].cell == END_OF_ROUND)
        return 0;
    if (VECTOR_PUSH(block->records, (Record){stamp.time, (double)stamp.age, END_OF_ROUND, 0}) < 0)
        return no_memory();
    return count < (size_t)self->report_after
               ? 0
               : discard(PyObject_CallMethod((PyObject *)self, "report", NULL));
}

/* Cells that follow each other along the last axis, in the box and in the space. */
typedef struct Line {
    uint32_t start, length; /* in the box */
    int64_t offset;         /* from an index in the box to that in the space */
} Line;

static Line line_through(const Block *block, uint32_t cell)
{
    uint32_t length = (uint32_t)block->layout.extent[block->layout.dimensions - 1];
    return (Line){cell - cell % length, length, (int64_t)block_index_in_space(block, cell) - cell};
}

static int list_tuple(const Block *block, PyObject *tuples, double *value)
{
    PyObject *tuple = cell_value_object(block, *value);
    int status = tuple ? rows_list_tuple(tuples, tuple, value) : -1;
    Py_XDECREF(tuple);
    return status;
}

/* Those of whole rounds. */
static size_t count_rows(const Block *block)
{
    size_t rows = 0, rounds = 0;
    for (size_t i = 0; i < block->records.count; i++)
        if (block->records.items[i].cell == END_OF_ROUND)
            rows = i - rounds++;
    return rows;
}

static int write_rows(const Block *block, ReportRow *rows, PyObject *tuples)
{
    const Record *records = block->records.items;
    Line line = {0};
    for (size_t first = 0, end = 0; end < block->records.count; end++) {
        if (records[end].cell != END_OF_ROUND)
            continue;
        int64_t age = (int64_t)records[end].value;
        for (const Record *record = records + first; record < records + end; record++) {
            if (record->cell - line.start >= line.length)
                line = line_through(block, record->cell);
            ReportRow *row = rows++;
            *row = (ReportRow){record->time, age, record->value, 0, (uint32_t)(record->cell + line.offset),
                               record->port};
            if (UNLIKELY(is_tuple(record->value)) && list_tuple(block, tuples, &row->value) < 0)
                return -1;
        }
        first = end + 1;
    }
    return 0;
}

_Static_assert(offsetof(PyBytesObject, ob_sval) % _Alignof(ReportRow) == 0, "rows are written in place");

PyObject *cell_take_report(CellState *self, PyObject *unused)
{
    Block *block = &self->block;
    PyObject *report = NULL, *tuples = PyList_New(0);
    Py_ssize_t size = (Py_ssize_t)(count_rows(block) * sizeof(ReportRow));
    PyObject *rows = tuples ? PyBytes_FromStringAndSize(NULL, size) : NULL;
    if (rows && write_rows(block, (ReportRow *)PyBytes_AS_STRING(rows), tuples) == 0 &&
        (report = PyTuple_Pack(2, rows, tuples)))
        block->records.count = 0;
    Py_XDECREF(rows);
    Py_XDECREF(tuples);
    return report;
}
