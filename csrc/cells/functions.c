/* The functions of CD++'s rule language. Several are not the textbook ones, and models depend on that. */
#include "cells/lanes.h"

static const double PI = 3.14159265358979323846;
/* Beyond these, the search for a prime would seem to hang. */
static const double LARGEST_PRIME_SOUGHT = 1e15, MOST_PRIMES_COUNTED = 1e5;

static bool is_whole(double x)
{
    return x == floor(x);
}

/* As CD++ has it: 1 is prime and 2 is not. */
static bool is_odd_prime(double x)
{
    if (x < 1 || fmod(x, 2) != 1)
        return false;
    uint64_t number = (uint64_t)x; /* an odd double is below 2^53 */
    for (uint64_t divisor = 3; divisor * divisor <= number; divisor += 2)
        if (number % divisor == 0)
            return false;
    return true;
}

static double next_prime(double x)
{
    if (x > LARGEST_PRIME_SOUGHT)
        return UNDEFINED;
    if (x < 2)
        return 2;
    double candidate = floor(x) + 1;
    while (!is_odd_prime(candidate))
        candidate++;
    return candidate;
}

static double nth_prime(double x)
{
    if (!is_whole(x) || x < 1 || x > MOST_PRIMES_COUNTED)
        return UNDEFINED;
    double prime = 2;
    for (int count = 1; count < (int)x; count++)
        prime = next_prime(prime);
    return prime;
}

static double factorial(double x)
{
    if (x < 0 || !is_whole(x))
        return UNDEFINED;
    double product = 1;
    for (int factor = 2; factor <= x && isfinite(product); factor++)
        product *= factor;
    return product;
}

static double combinations(double m, double k)
{
    if (!is_whole(m) || !is_whole(k) || m <= 0 || m < k)
        return UNDEFINED;
    /* With the smaller k each factor is at least 2, so a long product soon overflows. */
    if (k > DBL_MAX_EXP)
        k = fmin(k, m - k);
    double product = 1;
    for (int w = 0; w < k && isfinite(product); w++)
        product *= (m - w) / (k - w);
    return product;
}

static double common_divisor(double a, double b)
{
    if (!is_whole(a) || !is_whole(b) || isinf(a) || isinf(b))
        return UNDEFINED;
    while (b != 0) {
        double rest = fmod(a, b);
        a = b;
        b = rest;
    }
    return fabs(a);
}

static double tangent(double x)
{
    double angle = fmod(x, 2 * PI), near = 7.55e-8;
    return fabs(angle - PI / 2) < near || fabs(angle - 3 * PI / 2) < near ? DBL_MAX : tan(angle);
}

static double logarithm(double x)
{
    return x > 0 ? log(x) : UNDEFINED;
}

static double root(double a, double n)
{
    if (a < 0 || n == 0)
        return UNDEFINED;
    return a == 0 ? 0 : exp(1 / n * log(a));
}

static double fisher(Stream *stream, double above, double below)
{
    double numerator = random_gamma(stream, 0.5, above / 2) / above;
    return numerator / (random_gamma(stream, 0.5, below / 2) / below);
}

/* An infinite result becomes the largest double, which is what the poles give. */
#define FOR_EACH_FUNCTION(X)                                                                                 \
    X(isint, 1, PREDICATE, is_whole(x))                                                                      \
    X(even, 1, PREDICATE, fmod(x, 2) == 0)                                                                   \
    X(odd, 1, PREDICATE, fabs(fmod(x, 2)) == 1)                                                              \
    X(isprime, 1, PREDICATE, is_odd_prime(x))                                                                \
    X(abs, 1, PLAIN, fabs(x))                                                                                \
    X(sign, 1, PLAIN, (x > 0) - (x < 0))                                                                     \
    X(sqrt, 1, PLAIN, sqrt(x))                                                                               \
    X(exp, 1, PLAIN, exp(x))                                                                                 \
    X(sin, 1, PLAIN, sin(x))                                                                                 \
    X(cos, 1, PLAIN, cos(x))                                                                                 \
    X(tan, 1, PLAIN, tangent(x))                                                                             \
    X(sinh, 1, PLAIN, sinh(x))                                                                               \
    X(cosh, 1, PLAIN, cosh(x))                                                                               \
    X(tanh, 1, PLAIN, tanh(x))                                                                               \
    X(asin, 1, PLAIN, asin(x))                                                                               \
    X(acos, 1, PLAIN, acos(x))                                                                               \
    X(atan, 1, PLAIN, atan(x))                                                                               \
    X(asinh, 1, PLAIN, asinh(x))                                                                             \
    X(acosh, 1, PLAIN, acosh(x))                                                                             \
    X(atanh, 1, PLAIN, atanh(x))                                                                             \
    X(trunc, 1, PLAIN, floor(x))                                                                             \
    X(truncupper, 1, PLAIN, ceil(x))                                                                         \
    X(round, 1, PLAIN, nearbyint(x))                                                                         \
    X(fractional, 1, PLAIN, copysign(x - trunc(x), x))                                                       \
    X(ln, 1, PLAIN, logarithm(x))                                                                            \
    X(log, 1, PLAIN, x > 0 ? log10(x) : UNDEFINED)                                                           \
    X(sec, 1, PLAIN, 1 / cos(x))                                                                             \
    X(cosec, 1, PLAIN, 1 / sin(x))                                                                           \
    X(cotan, 1, PLAIN, 1 / tan(x))                                                                           \
    X(sech, 1, PLAIN, 1 / cosh(x))                                                                           \
    X(cosech, 1, PLAIN, 1 / sinh(x))                                                                         \
    X(acotanh, 1, PLAIN, log((x + 1) / (x - 1)) / 2)                                                         \
    X(asec, 1, PLAIN, atan(x / sqrt(x * x - 1)) - (x < 0 ? PI / 2 : 0))                                      \
    X(acotan, 1, PLAIN, atan(x) + PI / 2)                                                                    \
    X(asech, 1, PLAIN, x == 0 ? DBL_MAX : x > 1 ? UNDEFINED : log(sqrt(2 - x * x) / x))                      \
    X(acosech, 1, PLAIN, log(sqrt(x *x + 2) / fabs(x)))                                                      \
    X(fact, 1, PLAIN, factorial(x))                                                                          \
    X(nextprime, 1, PLAIN, next_prime(x))                                                                    \
    X(nth_prime, 1, PLAIN, nth_prime(x))                                                                     \
    X(radtodeg, 1, PLAIN, x * 180 / PI)                                                                      \
    X(degtorad, 1, PLAIN, (x * PI) / 180)                                                                    \
    X(ctof, 1, PLAIN, 9 * x / 5 + 32)                                                                        \
    X(ftoc, 1, PLAIN, (x - 32) * 5 / 9)                                                                      \
    X(ctok, 1, PLAIN, x + 273)                                                                               \
    X(ktoc, 1, PLAIN, x - 273)                                                                               \
    X(ktof, 1, PLAIN, 9 * (x - 273) / 5 + 32)                                                                \
    X(ftok, 1, PLAIN, (x - 32) * 5 / 9 + 273)                                                                \
    X(min, 2, PLAIN, x < y ? x : y)                                                                          \
    X(max, 2, PLAIN, x > y ? x : y)                                                                          \
    X(remainder, 2, PLAIN, fmod(x, y))                                                                       \
    X(power, 2, PLAIN, x < 0 || !is_whole(y) ? UNDEFINED : pow(x, y))                                        \
    X(root, 2, PLAIN, root(x, y))                                                                            \
    X(logn, 2, PLAIN, logarithm(x) / logarithm(y))                                                           \
    X(comb, 2, PLAIN, combinations(x, y))                                                                    \
    X(gcd, 2, PLAIN, common_divisor(x, y))                                                                   \
    X(lcm, 2, PLAIN, fabs(x / common_divisor(x, y) * y))                                                     \
    X(hip, 2, PLAIN, x < 0 || y < 0 ? UNDEFINED : sqrt(x * x + y * y))                                       \
    X(recttopolar_r, 2, PLAIN, sqrt(x *x + y * y))                                                           \
    X(recttopolar_angle, 2, PLAIN, fabs(x) <= given->tolerance ? UNDEFINED : atan(finite_result(y / x)))     \
    X(polartorect_x, 2, PLAIN, x < 0 ? UNDEFINED : x * cos(y))                                               \
    X(polartorect_y, 2, PLAIN, x < 0 ? UNDEFINED : x * sin(y))                                               \
    X(random, 0, RANDOM, random_unit(given->stream))                                                         \
    X(randomsign, 0, RANDOM, random_unit(given->stream) < 0.5 ? -1 : 1)                                      \
    X(uniform, 2, RANDOM, random_uniform(given->stream, x, y))                                               \
    X(randint, 1, RANDOM, nearbyint(random_uniform(given->stream, 0, x)))                                    \
    X(normal, 2, RANDOM, random_normal(given->stream, x, y))                                                 \
    X(exponential, 1, RANDOM, x < 0 ? UNDEFINED : -x * log(random_unit(given->stream)))                      \
    X(poisson, 1, RANDOM, random_poisson(given->stream, x))                                                  \
    X(binomial, 2, RANDOM, random_binomial(given->stream, x, y))                                             \
    X(chi, 1, RANDOM, random_gamma(given->stream, 0.5, x / 2))                                               \
    X(beta, 2, RANDOM, random_beta(given->stream, x, y))                                                     \
    X(gamma, 2, RANDOM, random_gamma(given->stream, x, y))                                                   \
    X(f, 2, RANDOM, fisher(given->stream, x, y))

#define DEFINE_FUNCTION(name, arity, kind, expression)                                                       \
    static void call_##name(const Arguments *given, double *results)                                         \
    {                                                                                                        \
        const double *xs = given->x, *ys = given->y;                                                         \
        double if_undefined = FUNCTION_##kind == FUNCTION_PREDICATE ? 0 : UNDEFINED;                         \
        EACH_MASKED_LANE(given->lanes)                                                                       \
        {                                                                                                    \
            double x = xs[i], y = (arity) == 2 ? ys[i] : x;                                                  \
            results[i] = (arity) && isunordered(x, y) ? if_undefined : finite_result(expression);            \
        }                                                                                                    \
    }
FOR_EACH_FUNCTION(DEFINE_FUNCTION)

#define LIST_FUNCTION(name, arity, kind, expression) {#name, arity, FUNCTION_##kind, call_##name},
const RuleFunction rule_functions[] = {FOR_EACH_FUNCTION(LIST_FUNCTION)};
const int rule_function_count = sizeof rule_functions / sizeof *rule_functions;
