/* The behaviour of models written in Python. Other kinds of model borrow parts of it. */
#ifndef PYDEVS_ENGINE_BEHAVIOUR_H
#define PYDEVS_ENGINE_BEHAVIOUR_H

#include "python/core.h"

extern const Behaviour python_behaviour;

int python_output(void *model, Kernel *kernel);
int python_lookahead(void *model, Kernel *kernel, double *result);
uint32_t python_inlet_number(void *self, void *inlet);
void *python_inlet_at(void *self, uint32_t number);

/* The parts of a transition and of its time advance */

/* A new dict, which is also my_input from then on. */
PyObject *python_open_inputs(EngineObject *engine, ModelObject *model, uint32_t inbox);
int python_store_input(EngineObject *engine, ModelObject *model, PyObject *inputs);
/* Calls the method and ends the transition. */
int python_call_transition(EngineObject *engine, ModelObject *model, TransitionKind kind, PyObject *inputs);
int python_end_transition(EngineObject *engine, ModelObject *model, TransitionKind kind, int status);
int python_ask_advance(EngineObject *engine, ModelObject *model, double *advance);
void python_end_advance(EngineObject *engine, ModelObject *model);

/* Sends what outputFnc returned. It takes over `outputs`, which is NULL after a failure. */
int python_emit(EngineObject *engine, ModelObject *model, PyObject *outputs);
/* The same for one message on one port. It takes over both. */
int python_emit_message(EngineObject *engine, ModelObject *model, PyObject *key, PyObject *message);

int python_save(void *model, Kernel *kernel, void **saved);
int python_restore(void *model, Kernel *kernel, void *saved);
bool python_refresh(void *model, void *saved);
int python_fingerprint(void *model, Kernel *kernel, ByteVector *bytes);

/* The entries of a table that serve distributed runs. */
#define PYTHON_STATE_SAVING                                                                                  \
    .save = python_save, .restore = python_restore, .discard = saver_discard, .saved_size = saver_size,      \
    .refresh = python_refresh, .prefetch = saver_prefetch, .fingerprint = python_fingerprint,                \
    .lookahead = python_lookahead, .inlet_number = python_inlet_number, .inlet_at = python_inlet_at

/* Clears my_input, which is set. */
void inputs_recycle(EngineObject *engine, ModelObject *model);

#endif
