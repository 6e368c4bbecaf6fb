/* From what linked cells are about to emit to the bags of their block's output ports. */
#include "python/cells/state.h"

int cell_find_due(CellState *self)
{
    self->due.count = 0;
    return self->block.layout.linked && block_due(&self->block, CELL_LINKED, &self->due) < 0
               ? cell_raise(self)
               : 0;
}

static int refuse(void)
{
    PyErr_SetString(PyExc_ValueError, "the links of a block of cells are inconsistent");
    return -1;
}

static int add_departures(CellState *self, Emission emission, PyObject *ways)
{
    PyObject *key = PyLong_FromLongLong((long long)emission.cell << 32 | emission.port);
    PyObject *found = key ? PyDict_GetItemWithError(ways, key) : NULL; /* borrowed */
    Py_XDECREF(key);
    if (!found)
        return PyErr_Occurred() ? -1 : 0;
    if (!PyList_Check(found))
        return refuse();
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(found); i++) {
        Departure departure = {PyLong_AsSsize_t(PyList_GET_ITEM(found, i)), emission.cell,
                               (uint32_t)self->departures.count, emission.value};
        if (departure.way < 0)
            return refuse();
        if (VECTOR_PUSH(self->departures, departure) < 0)
            return no_memory();
    }
    return 0;
}

/* A bag is in the order of the cells, and so the same however the space is split. */
static int compare_departures(const void *a, const void *b)
{
    const Departure *left = a, *right = b;
    if (left->way != right->way)
        return left->way < right->way ? -1 : 1;
    if (left->cell != right->cell)
        return left->cell < right->cell ? -1 : 1;
    return (left->order > right->order) - (left->order < right->order);
}

static int add_bag(const CellState *self, PyObject *bags, PyObject *ports, size_t first, size_t end)
{
    PyObject *port = PyTuple_GetItem(ports, self->departures.items[first].way); /* borrowed */
    PyObject *bag = port ? PyList_New((Py_ssize_t)(end - first)) : NULL;
    for (size_t i = first; bag && i < end; i++) {
        PyObject *value = cell_value_object(&self->block, self->departures.items[i].value);
        PyList_SET_ITEM(bag, (Py_ssize_t)(i - first), value);
        if (!value)
            Py_CLEAR(bag);
    }
    int status = bag ? PyDict_SetItem(bags, port, bag) : -1;
    Py_XDECREF(bag);
    return status;
}

PyObject *cell_bags(CellState *self, PyObject *ways)
{
    if (!PyTuple_Check(ways) || PyTuple_GET_SIZE(ways) != 2 || !PyDict_Check(PyTuple_GET_ITEM(ways, 0)))
        return none_unless_failed(refuse());
    self->departures.count = 0;
    for (size_t i = 0; i < self->due.count; i++)
        if (add_departures(self, self->due.items[i], PyTuple_GET_ITEM(ways, 0)) < 0)
            return NULL;
    if (self->departures.count > 1)
        qsort(self->departures.items, self->departures.count, sizeof(Departure), compare_departures);
    PyObject *bags = PyDict_New();
    for (size_t first = 0, end = 0; bags && first < self->departures.count; first = end) {
        while (end < self->departures.count &&
               self->departures.items[end].way == self->departures.items[first].way)
            end++;
        if (add_bag(self, bags, PyTuple_GET_ITEM(ways, 1), first, end) < 0)
            Py_CLEAR(bags);
    }
    return bags;
}

PyObject *cell_due_bags(CellState *self, PyObject *ways)
{
    return cell_find_due(self) < 0 ? NULL : cell_bags(self, ways);
}
