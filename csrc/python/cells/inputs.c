/* From the inputs of a block to arrivals at its cells, and to what its halo shows. */
#include "python/cells/state.h"
#include "python/models/port.h"

static int refuse(void)
{
    PyErr_SetString(PyExc_ValueError, "the inputs of a block of cells are inconsistent");
    return -1;
}

static int read_border(CellState *self, PyObject *bytes)
{
    char *data; /* borrowed */
    Py_ssize_t size;
    if (PyBytes_AsStringAndSize(bytes, &data, &size) < 0)
        return -1;
    return border_read(&self->block, data, (size_t)size) < 0 ? cell_raise(self) : 0;
}

/* `feed` is a cell, the number of its input, and a program. */
static int arrive(CellState *self, PyObject *model, PyObject *port, PyObject *feed, PyObject *cell,
                  PyObject *value)
{
    Arrival arrival = {.cell = (uint32_t)PyLong_AsUnsignedLongMask(cell),
                       .name = (uint32_t)PyLong_AsUnsignedLongMask(PyTuple_GET_ITEM(feed, 1)),
                       .program = (uint32_t)PyLong_AsUnsignedLongMask(PyTuple_GET_ITEM(feed, 2))};
    if (PyErr_Occurred())
        return -1;
    if (cell_value_from(&self->block, value, &arrival.value) == 0)
        return block_receive(&self->block, arrival) < 0 ? cell_raise(self) : 0;
    if (PyErr_ExceptionMatches(PyExc_TypeError)) {
        PyErr_Clear();
        Py_XDECREF(PyObject_CallMethod(model, "_refuse_value", "OO", port, value));
    }
    return -1;
}

static int feed_cell(CellState *self, PyObject *model, PyObject *port, PyObject *feed, PyObject *message)
{
    if (!PyTuple_Check(feed) || PyTuple_GET_SIZE(feed) != 3)
        return refuse();
    if (PyTuple_GET_ITEM(feed, 0) != Py_None)
        return arrive(self, model, port, feed, PyTuple_GET_ITEM(feed, 0), message);
    PyObject *cell, *value; /* borrowed */
    PyObject *addressed = PyObject_CallMethod(model, "_read_address", "OO", port, message);
    int status = !addressed || !PyArg_ParseTuple(addressed, "OO", &cell, &value) ? -1
                 : cell == Py_None ? 0
                                   : arrive(self, model, port, feed, cell, value);
    Py_XDECREF(addressed);
    return status;
}

/* `feeds` is the list for the port, or NULL for the border. */
static int take_message(CellState *self, PyObject *model, PyObject *port, PyObject *feeds, PyObject *message)
{
    int status = feeds ? 0 : read_border(self, message);
    for (Py_ssize_t i = 0; status == 0 && feeds && i < PyList_GET_SIZE(feeds); i++) {
        PyObject *feed = Py_NewRef(PyList_GET_ITEM(feeds, i));
        status = feed_cell(self, model, port, feed, message);
        Py_DECREF(feed);
    }
    return status;
}

static int take_bag(CellState *self, PyObject *model, PyObject *port, PyObject *feeds, PyObject *bag)
{
    if (self->classic)
        return take_message(self, model, port, feeds, bag);
    PyObject *messages = PySequence_Fast(bag, "a bag is a list of messages");
    int status = messages ? 0 : -1;
    for (Py_ssize_t i = 0; status == 0 && i < PySequence_Fast_GET_SIZE(messages); i++) {
        PyObject *message = Py_NewRef(PySequence_Fast_GET_ITEM(messages, i));
        status = take_message(self, model, port, feeds, message);
        Py_DECREF(message);
    }
    Py_XDECREF(messages);
    return status;
}

static int take_port(CellState *self, PyObject *model, PyObject *port, PyObject *bag)
{
    if (!is_port(port) || !((PortObject *)port)->name)
        return refuse();
    PyObject *all_feeds = NULL, *feeds = NULL, *border = PyObject_GetAttr(model, constants.border_in);
    if (border && border != port && (all_feeds = PyObject_GetAttr(model, constants._feeds)))
        feeds = PyObject_GetItem(all_feeds, ((PortObject *)port)->name);
    int status = border != port && !feeds        ? -1
                 : feeds && !PyList_Check(feeds) ? refuse()
                                                 : take_bag(self, model, port, feeds, bag);
    Py_XDECREF(border);
    Py_XDECREF(all_feeds);
    Py_XDECREF(feeds);
    return status;
}

int cell_take_inputs(CellState *self, PyObject *model, PyObject *inputs)
{
    if (self->busy) {
        PyErr_SetString(PyExc_RuntimeError, "a rule cannot drive its own block of cells");
        return -1;
    }
    PyObject *port, *bag;
    int status = 0;
    for (Py_ssize_t position = 0; status == 0 && PyDict_Next(inputs, &position, &port, &bag);) {
        Py_INCREF(port);
        Py_INCREF(bag);
        status = take_port(self, model, port, bag);
        Py_DECREF(port);
        Py_DECREF(bag);
    }
    return status;
}

PyObject *cell_receive(CellState *self, PyObject *args)
{
    PyObject *model, *inputs; /* borrowed */
    if (!PyArg_ParseTuple(args, "OO!", &model, &PyDict_Type, &inputs))
        return NULL;
    return none_unless_failed(cell_take_inputs(self, model, inputs));
}
