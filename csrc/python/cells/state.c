/* The type CellState: a block on arrays that Python made, and the values that pass in and out. */
#include "python/cells/state.h"

int cell_raise(CellState *self)
{
    BlockFault fault = self->block.fault;
    if (!fault.problem)
        return -1;
    if (strcmp(fault.problem, "memory") == 0)
        return no_memory();
    if (strcmp(fault.problem, "layout") != 0 &&
        discard(PyObject_CallMethod((PyObject *)self, "fail", "sLiN", fault.problem, (long long)fault.cell,
                                    fault.origin, cell_value_object(&self->block, fault.value))) < 0)
        return -1;
    PyErr_SetString(PyExc_ValueError, "the data for a block of cells is inconsistent");
    return -1;
}

PyObject *cell_value_object(const Block *block, double value)
{
    const Tuple *tuple = tuple_of(&block->tuples, value);
    if (!tuple)
        return PyFloat_FromDouble(isnan(value) ? UNDEFINED : value);
    PyObject *items = PyTuple_New(tuple->length);
    for (uint32_t i = 0; items && i < tuple->length; i++) {
        PyObject *item = PyFloat_FromDouble(tuple->items[i]);
        PyTuple_SET_ITEM(items, i, item);
        if (!item)
            Py_CLEAR(items);
    }
    return items;
}

int cell_number_from(PyObject *object, double *number)
{
    double given = object == Py_None ? UNDEFINED : PyFloat_AsDouble(object);
    *number = isnan(given) ? UNDEFINED : given; /* no NaN from outside may pass for a tuple */
    return given == -1 && PyErr_Occurred() ? -1 : 0;
}

int cell_value_from(Block *block, PyObject *object, double *value)
{
    if (!PyTuple_Check(object) && !PyList_Check(object))
        return cell_number_from(object, value);
    PyObject *items = PySequence_Tuple(object);
    if (!items)
        return -1;
    Tuple *tuple = tuple_new(&block->tuples, (size_t)PyTuple_GET_SIZE(items), value);
    int status = tuple ? 0 : no_memory();
    if (tuple)
        memset(tuple->items, 0, tuple->length * sizeof(double));
    for (Py_ssize_t i = 0; status == 0 && i < PyTuple_GET_SIZE(items); i++)
        status = cell_number_from(PyTuple_GET_ITEM(items, i), &tuple->items[i]);
    Py_DECREF(items);
    return status;
}

/* Making one */

/* The memory of a named array, which the state then holds. After a failure it does nothing. */
static void *take_array(CellState *self, PyObject *arrays, const char *name, size_t item_size, size_t *count)
{
    Py_buffer *buffer = &self->arrays[self->array_count];
    PyObject *array = PyErr_Occurred() ? NULL : PyMapping_GetItemString(arrays, name);
    int status = array ? PyObject_GetBuffer(array, buffer, PyBUF_CONTIG) : -1;
    Py_XDECREF(array);
    *count = 0;
    if (status < 0)
        return NULL;
    self->array_count++;
    *count = (size_t)buffer->len / item_size;
    if ((uintptr_t)buffer->buf % (item_size & -item_size))
        PyErr_Format(PyExc_ValueError, "the array '%s' of a block of cells is not aligned", name);
    return buffer->buf;
}

static int take_arrays(CellState *self, PyObject *arrays)
{
    Layout *layout = &self->block.layout;
    size_t dimensions, corners, extents, values, flags, received, words;
#define TAKE(field, count) layout->field = take_array(self, arrays, #field, sizeof *layout->field, count)
    TAKE(shape, &dimensions);
    TAKE(corner, &corners);
    TAKE(extent, &extents);
    TAKE(steps, &layout->neighbours);
    TAKE(planes, &values);
    TAKE(zones, &layout->size);
    TAKE(flags, &flags);
    TAKE(starts, &layout->programs);
    TAKE(constants, &layout->constant_count);
    TAKE(inlets, &layout->inlet_count);
    TAKE(received, &received);
#undef TAKE
    layout->code = take_array(self, arrays, "code", sizeof(int32_t), &words);
    if (PyErr_Occurred())
        return -1;
    layout->code_size = words * sizeof(int32_t) / sizeof(Instruction);
    layout->dimensions = dimensions <= MOST_DIMENSIONS ? (int)dimensions : 0;
    layout->plane_count = layout->size ? values / layout->size : 0;
    bool agree = corners == dimensions && extents == dimensions && flags == layout->size &&
                 received == layout->inlet_count;
    if (!agree)
        layout->dimensions = 0; /* block_init refuses that */
    return 0;
}

static PyObject *state_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    PyObject *arrays;
    unsigned short ports, variables;
    unsigned registers;
    int wrapped, inertial, random, recording, linked, exports;
    double tolerance, quantum, default_delay, quantum_drift;
    if (!PyArg_ParseTuple(args, "O(HHIppppppdddd)", &arrays, &ports, &variables, &registers, &wrapped,
                          &inertial, &random, &recording, &linked, &exports, &tolerance, &quantum,
                          &default_delay, &quantum_drift))
        return NULL;
    CellState *self = (CellState *)type->tp_alloc(type, 0);
    if (!self)
        return NULL;
    self->host_cell = -1;
    self->block.host_rule = cell_call_rule;
    self->block.layout = (Layout){
        .ports = ports,
        .variables = variables,
        .registers = registers,
        .wrapped = wrapped,
        .inertial = inertial,
        .random = random,
        .recording = recording,
        .linked = linked,
        .exports = exports,
        .tolerance = tolerance,
        .quantum = quantum,
        .default_delay = default_delay,
        .quantum_drift = quantum_drift,
    };
    if (take_arrays(self, arrays) < 0 || (block_init(&self->block) < 0 && cell_raise(self) < 0))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void state_dealloc(CellState *self)
{
    block_fini(&self->block);
    VECTOR_FREE(self->due);
    VECTOR_FREE(self->departures);
    while (self->array_count)
        PyBuffer_Release(&self->arrays[--self->array_count]);
    Py_TYPE(self)->tp_free(self);
}

/* Methods */

static PyObject *box(CellState *self, PyObject *object)
{
    double value;
    return cell_value_from(&self->block, object, &value) < 0 ? NULL : PyFloat_FromDouble(value);
}

static PyObject *unbox(CellState *self, PyObject *object)
{
    double value = PyFloat_AsDouble(object);
    return value == -1 && PyErr_Occurred() ? NULL : cell_value_object(&self->block, value);
}

static PyObject *write_border(CellState *self, PyObject *unused)
{
    ByteVector bytes = {0};
    int status = border_write(&self->block, &bytes) < 0 ? cell_raise(self) : 0;
    PyObject *result = status < 0 ? NULL : PyBytes_FromStringAndSize(bytes.items, (Py_ssize_t)bytes.count);
    VECTOR_FREE(bytes);
    return result;
}

static PyObject *recorded(CellState *self, PyObject *unused)
{
    const Block *block = &self->block;
    return PyBytes_FromStringAndSize((const char *)block->records.items,
                                     (Py_ssize_t)(block->records.count * sizeof(Record)));
}

static PyObject *notices(CellState *self, PyObject *unused)
{
    const Notice *undecided = &self->block.progress.notices[NOTICE_UNDECIDED];
    const Notice *several = &self->block.progress.notices[NOTICE_SEVERAL_INPUTS];
    return Py_BuildValue("(LLd)(LLd)", (long long)undecided->count, (long long)undecided->cell,
                         undecided->time, (long long)several->count, (long long)several->cell, several->time);
}

static PyMethodDef methods[] = {
    {"box", (PyCFunction)box, METH_O, NULL},
    {"unbox", (PyCFunction)unbox, METH_O, NULL},
    {"receive", (PyCFunction)cell_receive, METH_VARARGS, NULL},
    {"write_border", (PyCFunction)write_border, METH_NOARGS, NULL},
    {"due_bags", (PyCFunction)cell_due_bags, METH_O, NULL},
    {"recorded", (PyCFunction)recorded, METH_NOARGS, NULL},
    {"take_report", (PyCFunction)cell_take_report, METH_NOARGS, NULL},
    {"notices", (PyCFunction)notices, METH_NOARGS, NULL},
    {"result", (PyCFunction)cell_rule_result, METH_VARARGS, NULL},
    {"assign", (PyCFunction)cell_rule_assign, METH_VARARGS, NULL},
    {"export_state", (PyCFunction)cell_export, METH_NOARGS, NULL},
    {"import_state", (PyCFunction)cell_import, METH_VARARGS, NULL},
    {0},
};

static PyMemberDef members[] = {
    {"classic", T_BOOL, offsetof(CellState, classic), READONLY, NULL},
    {"is_filmed", T_BOOL, offsetof(CellState, is_filmed), 0, NULL},
    {"report_after", T_PYSSIZET, offsetof(CellState, report_after), 0, NULL},
    {"now", T_DOUBLE, offsetof(CellState, block.progress.now), READONLY, NULL},
    {"started", T_LONGLONG, offsetof(CellState, block.progress.started), READONLY, NULL},
    {"evaluations", T_LONGLONG, offsetof(CellState, block.progress.evaluations), READONLY, NULL},
    {"tuple_slots", T_PYSSIZET, offsetof(CellState, block.tuples.slots.count), READONLY, NULL},
    {0},
};

PyTypeObject CellStateType = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "pydevs._core.CellState",
    .tp_basicsize = sizeof(CellState),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = state_new,
    .tp_dealloc = (destructor)state_dealloc,
    .tp_methods = methods,
    .tp_members = members,
};
