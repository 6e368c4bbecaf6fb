/* The text of a frame of CD++'s drawlog: runs of values, with a border before, between and after them. */
#include "python/cells/number_text.h"
#include "python/cells/state.h"

typedef struct Grid {
    ByteVector text;
    NumberForm numbers;
    bool is_list;       /* its numbers have six significant digits, and no width */
    double blank_below; /* a number nearer to 0 than this is not shown */
    const char *doubles;
    PyObject *objects; /* borrowed; a tuple of the values if there are no `doubles` */
} Grid;

/* These append, and return -1 with an exception. */

static inline int append_plain(Grid *grid, double value)
{
    if (grid->is_list)
        return append_item(&grid->text, value);
    if (fabs(value) < grid->blank_below)
        return append_aligned(&grid->text, "", 0, (size_t)grid->numbers.width);
    return append_number(&grid->text, &grid->numbers, value);
}

/* In a grid, a blank sets it off from its neighbour even when it is too wide. */
static int append_tuple(Grid *grid, PyObject *tuple)
{
    ByteVector text = {0};
    int status = !grid->is_list && append(&text, " ", 1) < 0 ? -1 : append_items(&text, tuple, ",");
    if (status == 0)
        status = append_aligned(&grid->text, text.items, text.count, (size_t)grid->numbers.width);
    VECTOR_FREE(text);
    return status;
}

static inline int append_value(Grid *grid, Py_ssize_t index)
{
    double value;
    if (!grid->objects) {
        memcpy(&value, grid->doubles + (size_t)index * sizeof value, sizeof value);
        return append_plain(grid, value);
    }
    PyObject *object = PyTuple_GET_ITEM(grid->objects, index); /* borrowed */
    if (PyTuple_Check(object))
        return append_tuple(grid, object);
    value = PyFloat_AsDouble(object);
    return value == -1 && PyErr_Occurred() ? -1 : append_plain(grid, value);
}

static int append_grid(Grid *grid, Py_ssize_t count, PyObject *borders)
{
    Py_ssize_t runs = PyTuple_GET_SIZE(borders) - 1;
    if (runs < 1 || count % runs || !complete_number_form(&grid->numbers)) {
        PyErr_SetString(PyExc_ValueError, "the data for a grid is inconsistent");
        return -1;
    }
    if (VECTOR_RESERVE(grid->text, (size_t)count + 1) < 0)
        return no_memory();
    for (Py_ssize_t run = 0, index = 0; run <= runs; run++) {
        char *border; /* borrowed */
        Py_ssize_t size;
        if (PyBytes_AsStringAndSize(PyTuple_GET_ITEM(borders, run), &border, &size) < 0 ||
            append(&grid->text, border, (size_t)size) < 0)
            return -1;
        for (Py_ssize_t end = run < runs ? index + count / runs : index; index < end; index++)
            if (append_value(grid, index) < 0)
                return -1;
    }
    return 0;
}

/* The values are a buffer of doubles, or a tuple of numbers and tuples. Decimals below 0 ask for a list. */
PyObject *cell_grid_text(PyObject *module, PyObject *args)
{
    Grid grid = {0};
    PyObject *values, *borders; /* borrowed */
    Py_buffer buffer = {0};
    if (!PyArg_ParseTuple(args, "OO!iid", &values, &PyTuple_Type, &borders, &grid.numbers.width,
                          &grid.numbers.decimals, &grid.blank_below))
        return NULL;
    if (PyTuple_Check(values))
        grid.objects = values;
    else if (PyObject_GetBuffer(values, &buffer, PyBUF_SIMPLE) < 0)
        return NULL;
    grid.doubles = buffer.buf;
    grid.is_list = grid.numbers.decimals < 0;
    if (grid.is_list)
        grid.numbers = (NumberForm){0};
    Py_ssize_t count = grid.objects ? PyTuple_GET_SIZE(values) : buffer.len / (Py_ssize_t)sizeof(double);
    PyObject *text = append_grid(&grid, count, borders) < 0
                         ? NULL
                         : PyBytes_FromStringAndSize(grid.text.items, (Py_ssize_t)grid.text.count);
    VECTOR_FREE(grid.text);
    PyBuffer_Release(&buffer);
    return text;
}
