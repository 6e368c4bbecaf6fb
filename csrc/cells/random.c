/* Random variates. A stream is the one word of a SplitMix64 generator, so that each cell can have its own. */
#include "cells/program.h"

/* Counts below this are drawn one trial at a time. */
enum { FEW = 16 };

uint64_t random_bits(Stream *stream)
{
    uint64_t bits = *stream += 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
}

double random_unit(Stream *stream)
{
    return ((double)(random_bits(stream) >> 12) + 0.5) * 0x1p-52;
}

double random_uniform(Stream *stream, double low, double high)
{
    return low > high ? UNDEFINED : low + (high - low) * random_unit(stream);
}

double random_normal(Stream *stream, double mean, double deviation)
{
    if (deviation < 0)
        return UNDEFINED;
    double x, square;
    do {
        x = 2 * random_unit(stream) - 1;
        double y = 2 * random_unit(stream) - 1;
        square = x * x + y * y;
    } while (square >= 1);
    return mean + deviation * x * sqrt(-2 * log(square) / square);
}

/* Marsaglia and Tsang's method. */
double random_gamma(Stream *stream, double rate, double shape)
{
    if (!(rate > 0 && shape > 0 && shape <= DBL_MAX))
        return UNDEFINED;
    double boost = shape < 1 ? pow(random_unit(stream), 1 / shape) : 1;
    double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3, c = 1 / (3 * sqrt(d));
    for (;;) {
        double x = random_normal(stream, 0, 1), root = 1 + c * x, v = root * root * root;
        if (v > 0 && log(random_unit(stream)) < x * x / 2 + d * (1 - v + log(v)))
            return boost * d * v / rate;
    }
}

double random_beta(Stream *stream, double a, double b)
{
    double x = random_gamma(stream, 1, a), y = random_gamma(stream, 1, b);
    if (x == 0 && y == 0) /* tiny shapes underflow, and put all the weight at the ends */
        return random_unit(stream) * (a + b) < a;
    return x / (x + y);
}

/* The median of the trials' uniform numbers is a beta variate, and settles half of them at once. */
double random_binomial(Stream *stream, double trials, double chance)
{
    if (!(trials >= 0 && trials <= 0x1p53 && trials == floor(trials) && chance >= 0 && chance <= 1))
        return UNDEFINED;
    double successes = 0;
    while (trials > FEW) {
        double rank = floor(trials / 2) + 1, median = random_beta(stream, rank, trials - rank + 1);
        if (median < chance) {
            successes += rank;
            trials -= rank;
            chance = (chance - median) / (1 - median);
        } else {
            trials = rank - 1;
            chance /= median;
        }
    }
    for (int trial = 0; trial < (int)trials; trial++)
        successes += random_unit(stream) < chance;
    return successes;
}

/* The time of the n-th arrival is a gamma variate, and settles most arrivals at once. */
double random_poisson(Stream *stream, double mean)
{
    if (!(mean >= 0 && mean <= 0x1p53))
        return UNDEFINED;
    double arrivals = 0;
    while (mean > FEW) {
        double many = floor(mean * 7 / 8), wait = random_gamma(stream, 1, many);
        if (wait >= mean)
            return arrivals + random_binomial(stream, many - 1, mean / wait);
        arrivals += many;
        mean -= wait;
    }
    while ((mean += log(random_unit(stream))) > 0)
        arrivals++;
    return arrivals;
}
