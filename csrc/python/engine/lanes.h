/* Which table each atomic runs with: Python's, that of attempts, or that of models compiled by value. */
#ifndef PYDEVS_ENGINE_LANES_H
#define PYDEVS_ENGINE_LANES_H

#include "python/core.h"

/* How classes with @compiled run. pydevs.compiler.choice has the same numbers. */
typedef enum Lane {
    LANE_BY_REFERENCE,
    LANE_ON_TRIAL, /* by value within a run that nothing watches, which is taken back if it fails */
    LANE_BY_VALUE,
} Lane;

/* Gives the atomic the table that its class asks for. */
int lanes_assign(EngineObject *engine, ModelObject *model);
/* As kernel_run. */
RunEnd lanes_run(EngineObject *engine, Stamp bound);

/* Methods of Engine */
PyObject *lanes_use_compiler(PyObject *self, PyObject *args);
PyObject *lanes_samples(PyObject *self, PyObject *unused);
PyObject *lanes_check_values(PyObject *self, PyObject *unused);

#endif
