/* Binds Python models to kernel records and to the tree of Classic ties. */
#ifndef PYDEVS_ENGINE_BINDING_H
#define PYDEVS_ENGINE_BINDING_H

#include "python/core.h"

/* Gives the listed models their records. With `fresh`, new ids and labels too. */
int engine_adopt(EngineObject *engine, PyObject *models, bool fresh);
/* Asks the listed atomics for their first advance. */
int engine_start(EngineObject *engine, PyObject *models, Stamp now, bool within_step);
int engine_dismiss(EngineObject *engine, PyObject *models);
/* Lets go of all models for good. */
void engine_release(EngineObject *engine);
/* The same, from outside the engine, which this may free. */
void engine_retire(EngineObject *engine);
int engine_set_classic(EngineObject *engine, bool classic);
/* Notes which coupled models have a select of their own. */
int engine_find_selects(EngineObject *engine);
TieNode *engine_select(Kernel *kernel, TieNode *node, TieNode *const *children, size_t count);

#endif
