/* What the kernel knows of an atomic model and of a message. */
#ifndef PYDEVS_BEHAVIOUR_H
#define PYDEVS_BEHAVIOUR_H

#include "kernel/vector.h"

typedef struct Kernel Kernel;
typedef struct Atomic Atomic;
typedef struct MessageType MessageType;

typedef union Word {
    void *pointer;
    int64_t integer;
    double real;
} Word;

typedef struct Message {
    const MessageType *type;
    Word word;
} Message;

/* Functions that return int give 0, or -1 after recording their error with the host. */
struct MessageType {
    /* Gives a word that the caller owns and that later changes to the original cannot reach. */
    int (*copy)(Kernel *kernel, Word original, Word *copy);
    /* NULL when words own nothing. */
    void (*release)(Word word);
};

/* Part of a bag: `count` messages, from `first` in the kernel's messages of this step. */
typedef struct Delivery {
    void *inlet; /* the receiving port, in the receiver's own terms */
    uint32_t first, count;
    uint32_t next; /* the receiver's next delivery, or NO_DELIVERY */
} Delivery;

#define NO_DELIVERY UINT32_MAX

typedef enum TransitionKind {
    TRANSITION_NONE = 0,
    TRANSITION_INTERNAL = 1,
    TRANSITION_EXTERNAL = 2,
    TRANSITION_CONFLUENT = TRANSITION_INTERNAL | TRANSITION_EXTERNAL,
} TransitionKind;

typedef struct Behaviour {
    /* Hands each bag to kernel_add_message and kernel_route. */
    int (*output)(void *model, Kernel *kernel);
    /* `inbox` is the first delivery, or NO_DELIVERY. The messages stay the kernel's. */
    int (*transition)(void *model, Kernel *kernel, TransitionKind kind, double elapsed, uint32_t inbox);
    int (*time_advance)(void *model, Kernel *kernel, double *advance);
} Behaviour;

#endif
