/* Arithmetic that compiled code calls, with Python's results. Divisors are not zero. */
#ifndef PYDEVS_NUMBERS_H
#define PYDEVS_NUMBERS_H

#include <stdint.h>

/* The float nearest to the exact quotient. */
double numbers_divide_large(int64_t a, int64_t b);
double numbers_modulo(double a, double b);
double numbers_floor_divide(double a, double b);
double numbers_round(double x, double scale);
/* Returns -1 on overflow. The exponent is not negative. */
int numbers_raise_int(int64_t base, int64_t exponent, int64_t *power);

#endif
