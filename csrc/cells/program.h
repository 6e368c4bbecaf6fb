/* The instructions of the rule machine, and the functions that rules can call.
 *
 * A register holds one value, or one truth, for each cell of a batch.
 */
#ifndef PYDEVS_CELLS_PROGRAM_H
#define PYDEVS_CELLS_PROGRAM_H

#include "cells/value.h"

/* Each operation, with what its target and its three operands are:
 *   r  a register                 x  a register that may not hold a tuple
 *   k  a constant                 n  a neighbour
 *   p  a neighbour port           v  a state variable
 *   f  a function                 j  how many instructions to skip
 *   i  any number from 0          -  nothing
 * Saved models hold the numbers of operations, so a new one goes last.
 */
#define FOR_EACH_OPERATION(X)                                                                                \
    X(CONSTANT, "rk--")                                                                                      \
    X(VIEW, "rnp-")                                                                                          \
    X(STRANGER, "r---") /* a reference to a cell outside the neighbourhood */                                \
    X(VARIABLE, "rv--")                                                                                      \
    X(TIME, "r---")                                                                                          \
    X(CELLPOS, "rx--")                                                                                       \
    X(COUNT, "rxp-")                                                                                         \
    X(COUNT_NUMBER, "rkp-")                                                                                  \
    X(PORTVALUE, "ri--")                                                                                     \
    X(THISPORT, "r---")                                                                                      \
    X(SEND, "rri-")                                                                                          \
    X(OPERAND, "-x--") /* an item for the TUPLE that follows */                                              \
    X(TUPLE, "ri--")                                                                                         \
    X(ITEM, "rri-")                                                                                          \
    X(ADD, "rxx-")                                                                                           \
    X(SUBTRACT, "rxx-")                                                                                      \
    X(MULTIPLY, "rxx-")                                                                                      \
    X(DIVIDE, "rxx-")                                                                                        \
    X(EQUAL, "rrr-")                                                                                         \
    X(EQUAL_NUMBER, "rrk-")                                                                                  \
    X(TRUE, "r---")                                                                                          \
    X(HOLDS, "rr--") /* the truth of a predicate's result */                                                 \
    X(LESS, "rxx-")                                                                                          \
    X(GREATER, "rxx-")                                                                                       \
    X(AT_MOST, "rxx-")                                                                                       \
    X(AT_LEAST, "rxx-")                                                                                      \
    X(NOT, "rr--")                                                                                           \
    X(AND, "rrr-")                                                                                           \
    X(OR, "rrr-")                                                                                            \
    X(XOR, "rrr-")                                                                                           \
    X(EQV, "rrr-")                                                                                           \
    X(IF, "rrxx")                                                                                            \
    X(CALL, "rxxf")                                                                                          \
    X(TEST, "-rji") /* begins a rule's body; the last operand is 1 if its condition is random */             \
    X(DELAY, "-x--")                                                                                         \
    X(ASSIGN, "-rv-")                                                                                        \
    X(RESULT, "-rpr")                                                                                        \
    X(END, "----")                                                                                           \
    X(NO_RULE, "----")                                                                                       \
    X(HOST, "-i--")      /* the whole rule is a function of the host */                                      \
    X(TEST_BOTH, "-rjr") /* AND and TEST in one, for a condition that is not random */

typedef enum Operation {
#define DECLARE_OPERATION(name, signature) OP_##name,
    FOR_EACH_OPERATION(DECLARE_OPERATION)
#undef DECLARE_OPERATION
        OPERATION_COUNT
} Operation;

/* A bit for each cell of a batch. With neither bit set, its truth is undefined. */
typedef struct Truth {
    uint64_t yes, no;
} Truth;

typedef struct Instruction {
    int32_t operation, target, a, b, c;
    int32_t origin; /* the host's name for its place in the rules */
} Instruction;

extern const char *const operation_names[OPERATION_COUNT], *const operation_signatures[OPERATION_COUNT];

/* One cell's random numbers. */
typedef uint64_t Stream;

typedef enum FunctionKind { FUNCTION_PLAIN, FUNCTION_PREDICATE, FUNCTION_RANDOM } FunctionKind;

typedef struct Arguments {
    uint64_t lanes;      /* those that get a result */
    const double *x, *y; /* registers */
    double tolerance;
    Stream *stream; /* for a random function, which is called for one lane at a time */
} Arguments;

typedef struct RuleFunction {
    const char *name;
    int arity;
    FunctionKind kind;
    void (*call)(const Arguments *arguments, double *results);
} RuleFunction;

/* functions.c */

extern const RuleFunction rule_functions[];
extern const int rule_function_count;

/* random.c. Invalid parameters give UNDEFINED. */

uint64_t random_bits(Stream *stream);
/* Between 0 and 1, both excluded. */
double random_unit(Stream *stream);
double random_uniform(Stream *stream, double low, double high);
double random_normal(Stream *stream, double mean, double deviation);
double random_gamma(Stream *stream, double rate, double shape);
double random_beta(Stream *stream, double a, double b);
double random_binomial(Stream *stream, double trials, double chance);
double random_poisson(Stream *stream, double mean);

#endif
