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

/* Functions that return int give 0, or -1 after recording their error with the host.
 *
 * Words are copied and encoded together, so that what they share stays shared. */
struct MessageType {
    /* Replaces borrowed words by owned ones that later changes to the originals cannot reach. */
    int (*copy)(Kernel *kernel, Word *words, size_t count);
    int (*encode)(Kernel *kernel, const Word *words, size_t count, ByteVector *bytes);
    int (*decode)(Kernel *kernel, const char *bytes, size_t size, Word *words, size_t count);
    /* NULL when words own nothing. */
    void (*release)(Word word);
    /* Optional, for when equal messages can have different encodings. Returns 1 if these are equal. */
    int (*same)(Kernel *kernel, const Word *words, const Word *others, size_t count);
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

enum { PREFETCH_DEPTHS = 3 };

typedef struct Behaviour {
    /* Hands each bag to kernel_add_message and kernel_route. */
    int (*output)(void *model, Kernel *kernel);
    /* `inbox` is the first delivery, or NO_DELIVERY. The messages stay the kernel's. */
    int (*transition)(void *model, Kernel *kernel, TransitionKind kind, double elapsed, uint32_t inbox);
    int (*time_advance)(void *model, Kernel *kernel, double *advance);
    /* If set, it replaces `transition` and the `time_advance` after it, for models so fast that a call
     * counts. */
    int (*transition_and_advance)(void *model, Kernel *kernel, TransitionKind kind, double elapsed,
                                  uint32_t inbox, double *advance);

    /* The rest serves distributed runs. A saved state can be restored many times before it is discarded. */
    int (*save)(void *model, Kernel *kernel, void **saved);
    int (*restore)(void *model, Kernel *kernel, void *saved);
    void (*discard)(void *saved);
    /* Optional. About how many words a saved state has. */
    size_t (*saved_size)(const void *saved);
    /* Optional. Brings a saved state up to date if that is cheap; if not, it is fit only to be discarded. */
    bool (*refresh)(void *model, void *saved);
    /* Optional. Asks for what `refresh` will read, one more step of pointers away at each depth from 0. */
    void (*prefetch)(void *saved, int depth);
    /* Appends bytes that are equal only for equal states. If NULL, its transitions are never memoized. */
    int (*fingerprint)(void *model, Kernel *kernel, ByteVector *bytes);
    /* 0 when the model promises nothing. */
    int (*lookahead)(void *model, Kernel *kernel, double *lookahead);
    /* Inlets travel between ranks as numbers. `inlet_at` gives NULL for a wrong one. */
    uint32_t (*inlet_number)(void *model, void *inlet);
    void *(*inlet_at)(void *model, uint32_t number);
} Behaviour;

#endif
