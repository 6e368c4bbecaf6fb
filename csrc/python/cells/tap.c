/* The behaviour table of a tap: a passive model that makes a row of each message that it receives.
 *
 * Its state is a bytearray of rows, the list of their tuples, and the number of rows at which its `report` is
 * called. The name of each of its ports is a number.
 */
#include "python/cells/rows.h"
#include "python/cells/state.h"
#include "python/engine/behaviour.h"
#include "python/engine/engine.h"

static bool is_state_of_tap(PyObject *state)
{
    return state && PyTuple_Check(state) && PyTuple_GET_SIZE(state) == 3 &&
           PyByteArray_Check(PyTuple_GET_ITEM(state, 0)) && PyList_Check(PyTuple_GET_ITEM(state, 1));
}

static int add_row(PyObject *rows, PyObject *tuples, ReportRow row, PyObject *message)
{
    Py_ssize_t size = PyByteArray_GET_SIZE(rows);
    if ((PyTuple_Check(message) ? rows_list_tuple(tuples, message, &row.value)
                                : cell_number_from(message, &row.value)) < 0 ||
        PyByteArray_Resize(rows, size + (Py_ssize_t)sizeof row) < 0)
        return -1;
    memcpy(PyByteArray_AS_STRING(rows) + size, &row, sizeof row);
    return 0;
}

static int take_inbox(ModelObject *model, const Kernel *kernel, uint32_t inbox)
{
    if (!is_state_of_tap(model->state)) {
        PyErr_SetString(constants.devs_exception, "the state of a tap cannot be replaced");
        return -1;
    }
    /* Borrowed. */
    PyObject *rows = PyTuple_GET_ITEM(model->state, 0), *tuples = PyTuple_GET_ITEM(model->state, 1);
    for (Delivery delivery; inbox != NO_DELIVERY; inbox = delivery.next) {
        delivery = kernel->deliveries.items[inbox];
        long number = PyLong_AsLong(((PortObject *)delivery.inlet)->name);
        if (number == -1 && PyErr_Occurred())
            return -1;
        ReportRow row = {.time = kernel->clock.time, .age = kernel->clock.age, .cell = (uint32_t)number};
        for (uint32_t i = 0; i < delivery.count; i++)
            if (add_row(rows, tuples, row, kernel->messages.items[delivery.first + i].word.pointer) < 0)
                return -1;
    }
    Py_ssize_t report_after = PyLong_AsSsize_t(PyTuple_GET_ITEM(model->state, 2));
    if (report_after == -1 && PyErr_Occurred())
        return -1;
    return PyByteArray_GET_SIZE(rows) / (Py_ssize_t)sizeof(ReportRow) < report_after
               ? 0
               : discard(PyObject_CallMethod((PyObject *)model, "report", NULL));
}

static int transition(void *self, Kernel *kernel, TransitionKind kind, double elapsed, uint32_t inbox)
{
    return take_inbox(self, kernel, inbox) < 0
               ? engine_blame(engine_of(kernel), "extTransition", self, NULL, NULL)
               : 0;
}

static int time_advance(void *self, Kernel *kernel, double *advance)
{
    *advance = NEVER;
    model_forget_clocks(self);
    return 0;
}

PyObject *tap_behaviour(PyObject *module, PyObject *unused)
{
    /* It has no fingerprint, because its rows depend on the age as well as on its state and inputs. */
    static const Behaviour behaviour = {
        .output = python_output,
        .transition = transition,
        .time_advance = time_advance,
        .save = python_save,
        .restore = python_restore,
        .discard = saver_discard,
        .lookahead = python_lookahead,
        .inlet_number = python_inlet_number,
        .inlet_at = python_inlet_at,
    };
    return PyCapsule_New((void *)&behaviour, "pydevs.Behaviour", NULL);
}
