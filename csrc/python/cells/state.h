/* The state of an atomic that is a block of cells. pydevs.cells.state subclasses it. */
#ifndef PYDEVS_CELL_STATE_H
#define PYDEVS_CELL_STATE_H

#include "python/core.h"

#include "cells/block.h"

enum { CELL_ARRAYS = 12 };

/* An emission on its way to one of the block's output ports. */
typedef struct Departure {
    Py_ssize_t way; /* the port's place in the order of the bags */
    uint32_t cell, order;
    double value;
} Departure;

typedef struct CellState {
    PyObject ob_base;
    Block block;
    Py_buffer arrays[CELL_ARRAYS]; /* what the layout points to */
    int array_count;
    char classic;   /* the engine that runs it uses Classic DEVS */
    char is_filmed; /* its `film` is called before each new instant */
    Py_ssize_t
        report_after;  /* its `report` is called after a round that leaves so many records; 0 for never */
    bool busy;         /* in a round */
    int64_t host_cell; /* for which a Python rule is being called, or -1 */
    int32_t host_origin;
    EmissionVector due; /* scratch, like the next */
    VECTOR(Departure) departures;
} CellState;

extern PyTypeObject CellStateType;

/* state.c */

/* Raises the block's fault. Returns -1. */
int cell_raise(CellState *self);
/* A new float, or tuple of floats. */
PyObject *cell_value_object(const Block *block, double value);
/* Takes a number, or None for undefined. */
int cell_number_from(PyObject *object, double *number);
/* Takes such a number, or a sequence of those. */
int cell_value_from(Block *block, PyObject *object, double *value);

/* rules.c */

int cell_call_rule(Block *block, const Instruction *instruction, uint32_t cell);
PyObject *cell_rule_result(CellState *self, PyObject *args);
PyObject *cell_rule_assign(CellState *self, PyObject *args);

/* inputs.c */

/* Notes for the next round what a transition of the block `model` receives. Both are borrowed. */
int cell_take_inputs(CellState *self, PyObject *model, PyObject *inputs);
/* The same as a method. */
PyObject *cell_receive(CellState *self, PyObject *args);

/* outputs.c */

/* Fills `due` with the emissions that may leave the space. */
int cell_find_due(CellState *self);
/* A new dict of their bags. `ways` is what Block._ways_out gives. */
PyObject *cell_bags(CellState *self, PyObject *ways);
/* Both in turn. */
PyObject *cell_due_bags(CellState *self, PyObject *ways);

/* pickling.c */

PyObject *cell_export(CellState *self, PyObject *unused);
PyObject *cell_import(CellState *self, PyObject *args);

/* report.c */

int cell_end_round(CellState *self, Stamp stamp);
PyObject *cell_take_report(CellState *self, PyObject *unused);

/* grid_text.c */

PyObject *cell_grid_text(PyObject *module, PyObject *args);

/* log_reading.c */

PyObject *cell_read_log(PyObject *module, PyObject *args);

/* behaviour.c */

extern PyMethodDef cell_functions[];

#endif
