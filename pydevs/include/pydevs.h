/* Atomic models written in C, for pydevs. docs/compiled.md has an example.
 *
 * An extension puts a PydevsBehaviour in a capsule named PYDEVS_CAPSULE, and a Python class takes it with
 * @pydevs.compiled(behaviour=capsule). The class's annotations lay out `model`: first the state, then the other
 * attributes in their order. Each int, float, bool, enum and port is 8 bytes: an int64_t, a double, 0 or 1, the
 * member's position, or a PydevsPort pointer. A dataclass or tuple is its fields in a row.
 *
 * The functions may run on any thread, without the GIL, and more than once for one event. All that they change
 * must be in the state. They return 0, or else what `send` or `fail` gave them.
 */
#ifndef PYDEVS_H
#define PYDEVS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* It changes with every change to this file that needs extensions to be built again. */
#define PYDEVS_ABI_VERSION 1
#define PYDEVS_CAPSULE "pydevs.PydevsBehaviour"

typedef struct PydevsPort PydevsPort;
typedef struct PydevsContext PydevsContext;

/* What a model may ask of the simulator during a call. */
struct PydevsContext {
    /* In `output`: sends `count` messages that lie in a row. Classic DEVS takes one. */
    int (*send)(PydevsContext *context, PydevsPort *port, const void *messages, int64_t count);
    /* In a transition: how many messages came on the port. */
    int64_t (*count)(PydevsContext *context, const PydevsPort *port);
    /* One of those, which lasts until the transition returns; NULL for a wrong index. */
    const void *(*message)(PydevsContext *context, const PydevsPort *port, int64_t index);
    /* Raises a RuntimeError with this text. Return its result. */
    int (*fail)(PydevsContext *context, const char *text);
};

/* A function that is NULL does what AtomicDEVS does by default. */
typedef struct PydevsBehaviour {
    uint32_t abi_version; /* PYDEVS_ABI_VERSION */
    size_t model_size;    /* of the struct that `model` points to; checked against the annotations */
    int (*time_advance)(void *model, PydevsContext *context, double *advance);
    int (*output)(void *model, PydevsContext *context);
    int (*internal)(void *model, PydevsContext *context);
    int (*external)(void *model, PydevsContext *context, double elapsed);
    int (*confluent)(void *model, PydevsContext *context);
    int (*lookahead)(void *model, PydevsContext *context, double *lookahead);
} PydevsBehaviour;

#ifdef __cplusplus
}
#endif

#endif
