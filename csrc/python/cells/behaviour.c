/* The behaviour table of a block of cells.
 *
 * Its methods in Python are called only for tracers, and for outputs in Classic DEVS or at a border.
 */
#include "python/engine/behaviour.h"
#include "python/cells/rows.h"
#include "python/cells/state.h"
#include "python/engine/engine.h"

/* The kernel looks for Ctrl-C only every few hundred steps, which is too seldom for rounds this large. */
enum { EVALUATIONS_BETWEEN_POLLS = 1 << 16 };

typedef struct Saved {
    Mark mark;
    CellState *state; /* owned */
} Saved;

/* Borrowed. */
static CellState *state_of(ModelObject *model, Kernel *kernel)
{
    if (LIKELY(model->state && (Py_TYPE(model->state)->tp_base == &CellStateType ||
                                PyObject_TypeCheck(model->state, &CellStateType)))) {
        ((CellState *)model->state)->classic = (char)engine_of(kernel)->classic;
        return (CellState *)model->state;
    }
    PyErr_SetString(constants.devs_exception, "the state of a block of cells cannot be replaced");
    engine_blame(engine_of(kernel), "the rules", model, NULL, NULL);
    return NULL;
}

static int output(void *self, Kernel *kernel)
{
    CellState *state = state_of(self, kernel);
    if (!state)
        return -1;
    const Layout *layout = &state->block.layout;
    if (!layout->linked && !layout->exports)
        return 0;
    if (layout->exports || state->classic || kernel->host.after_transition)
        return python_output(self, kernel);
    /* In this case, outputFnc would only pass the bags on. Mostly there are none. */
    int status = cell_find_due(state);
    if (status == 0 && !state->due.count)
        return 0;
    Py_INCREF(state);
    PyObject *ways = status < 0 ? NULL : PyObject_GetAttr(self, constants._ways_out);
    PyObject *bags = ways ? cell_bags(state, ways) : NULL;
    Py_XDECREF(ways);
    Py_DECREF(state);
    return bags ? python_emit(engine_of(kernel), self, bags)
                : engine_blame(engine_of(kernel), "outputFnc", self, NULL, NULL);
}

static int count_kinds_noticed(const Block *block)
{
    int kinds = 0;
    for (int kind = 0; kind < NOTICE_KINDS; kind++)
        kinds += block->progress.notices[kind].count > 0;
    return kinds;
}

static int run_round(CellState *state, Kernel *kernel, bool emits)
{
    Block *block = &state->block;
    int noticed = count_kinds_noticed(block);
    int64_t polls = block->progress.evaluations / EVALUATIONS_BETWEEN_POLLS;
    if (state->is_filmed && kernel->clock.time != block->progress.now &&
        discard(PyObject_CallMethod((PyObject *)state, "film", "d", kernel->clock.time)) < 0)
        return -1;
    block->scale = kernel->scale;
    block->round_limit = kernel->zero_time_limit;
    block->layout.recording |= state->report_after > 0;
    state->busy = true;
    int status = block_round(block, kernel->clock.time, emits);
    state->busy = false;
    /* What the cells emitted before a rule failed helps to find the cause. */
    if (state->report_after > 0 && (status == 0 || block->fault.problem) &&
        cell_end_round(state, kernel->clock) < 0)
        return -1;
    if (status < 0)
        return cell_raise(state);
    /* What may yet be undone is not warned of. */
    if (count_kinds_noticed(block) > noticed && !block->undo.newest &&
        discard(PyObject_CallMethod((PyObject *)state, "warn", NULL)) < 0)
        return -1;
    return block->progress.evaluations / EVALUATIONS_BETWEEN_POLLS > polls ? kernel->host.poll(kernel) : 0;
}

/* What the block's extTransition does, without the call. */
static int take_inbox(ModelObject *model, CellState *state, Kernel *kernel, TransitionKind kind,
                      uint32_t inbox)
{
    EngineObject *engine = engine_of(kernel);
    PyObject *inputs = python_open_inputs(engine, model, inbox);
    int status = inputs ? python_end_transition(engine, model, kind,
                                                cell_take_inputs(state, (PyObject *)model, inputs))
                        : -1;
    Py_XDECREF(inputs);
    return status;
}

static int transition(void *self, Kernel *kernel, TransitionKind kind, double elapsed, uint32_t inbox)
{
    CellState *state = state_of(self, kernel);
    if (!state)
        return -1;
    Py_INCREF(state);
    /* The block's transitions in Python only hand the inputs over, but they leave what a tracer reads. */
    int status = kernel->host.after_transition
                     ? python_behaviour.transition(self, kernel, kind, elapsed, inbox)
                 : kind != TRANSITION_INTERNAL ? take_inbox(self, state, kernel, kind, inbox)
                                               : 0;
    if (status == 0 && (status = run_round(state, kernel, kind & TRANSITION_INTERNAL)) < 0)
        engine_blame(engine_of(kernel), "the rules", self, NULL, NULL);
    Py_DECREF(state);
    return status;
}

static int time_advance(void *self, Kernel *kernel, double *advance)
{
    ModelObject *model = self;
    const CellState *state = state_of(model, kernel);
    if (!state)
        return -1;
    double now = state->block.progress.now, next = block_next_time(&state->block);
    *advance = next > now ? next - now : 0;
    /* Blocks that are due together must come to the very same sum, whatever their last transitions. */
    if (next > now && now + *advance != next)
        *advance = nextafter(*advance, now + *advance < next ? NEVER : 0);
    model_forget_clocks(model);
    if (model->my_input && !kernel->host.after_transition)
        inputs_recycle(engine_of(kernel), model);
    return 0;
}

static int save(void *model, Kernel *kernel, void **result)
{
    CellState *state = state_of(model, kernel);
    if (!state)
        return -1;
    Saved *saved = malloc(sizeof *saved);
    if (!saved)
        return no_memory();
    saved->state = (CellState *)Py_NewRef(state);
    block_mark(&state->block, &saved->mark);
    *result = saved;
    return 0;
}

static int restore(void *model, Kernel *kernel, void *to)
{
    Saved *saved = to;
    return block_restore(&saved->state->block, &saved->mark) < 0 ? no_memory() : 0;
}

static void forget(void *what)
{
    Saved *saved = what;
    block_forget(&saved->state->block, &saved->mark);
    Py_DECREF(saved->state);
    free(saved);
}

static PyObject *cell_behaviour(PyObject *module, PyObject *unused)
{
    static const Behaviour behaviour = {
        .output = output,
        .transition = transition,
        .time_advance = time_advance,
        .save = save,
        .restore = restore,
        .discard = forget,
        .lookahead = python_lookahead,
        .inlet_number = python_inlet_number,
        .inlet_at = python_inlet_at,
    };
    return PyCapsule_New((void *)&behaviour, "pydevs.Behaviour", NULL);
}

/* What the rule compiler must know of the machine */

static PyObject *cell_operations(PyObject *module, PyObject *unused)
{
    PyObject *list = PyList_New(0);
    for (int i = 0; list && i < OPERATION_COUNT; i++)
        if (discard(PyObject_CallMethod(list, "append", "((ss))", operation_names[i],
                                        operation_signatures[i])) < 0)
            Py_CLEAR(list);
    return list;
}

static PyObject *cell_rule_functions(PyObject *module, PyObject *unused)
{
    static const char *const kinds[] = {"plain", "predicate", "random"};
    PyObject *list = PyList_New(0);
    for (const RuleFunction *function = rule_functions;
         list && function < rule_functions + rule_function_count; function++)
        if (discard(PyObject_CallMethod(list, "append", "((sis))", function->name, function->arity,
                                        kinds[function->kind])) < 0)
            Py_CLEAR(list);
    return list;
}

PyMethodDef cell_functions[] = {
    {"cell_behaviour", cell_behaviour, METH_NOARGS, NULL},
    {"cell_grid_text", cell_grid_text, METH_VARARGS, NULL},
    {"cell_read_log", cell_read_log, METH_VARARGS, NULL},
    {"cell_operations", cell_operations, METH_NOARGS, NULL},
    {"cell_rule_functions", cell_rule_functions, METH_NOARGS, NULL},
    {"tap_behaviour", tap_behaviour, METH_NOARGS, NULL},
    {0},
};
