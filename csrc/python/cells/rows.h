/* Rows say what happened in a run. Blocks and taps report them, a collector orders them, and they become
 * lines of the log.
 */
#ifndef PYDEVS_CELL_ROWS_H
#define PYDEVS_CELL_ROWS_H

#include "python/core.h"

#include "cells/value.h"

/* As pydevs.cells.reports has it. The value of a tuple is a handle that indexes a list beside the rows. */
typedef struct ReportRow {
    double time;
    int64_t age;
    double value;
    int64_t source; /* the number that the collector was given with it */
    uint32_t cell;  /* its index in the space, or the number of a tapped port */
    int32_t port;   /* as in a Record */
} ReportRow;

/* Appends a borrowed tuple to the list, and gives its handle. */
static inline int rows_list_tuple(PyObject *tuples, PyObject *tuple, double *handle)
{
    *handle = tuple_handle((uint32_t)PyList_GET_SIZE(tuples));
    return PyList_Append(tuples, tuple);
}

/* Borrowed; NULL with an exception. */
static inline PyObject *rows_tuple(PyObject *tuples, double handle)
{
    return PyList_GetItem(tuples, (Py_ssize_t)(uint32_t)bits_of(handle));
}

/* collector.c */

extern PyTypeObject RowCollectorType;

/* log_lines.c */

extern PyTypeObject LineWriterType;

/* tap.c */

PyObject *tap_behaviour(PyObject *module, PyObject *unused);

#endif
