/*
 * A half-band filter of 47 taps: flat to 3.4 kHz, and 58 dB down from 4.6 kHz. Every other tap of
 * such a filter is zero, so both directions come down to finding the point between two samples.
 */
#include "amr-wb-resampler.h"

#include <string.h>

enum { FRACTION_BITS = 14, ONE = 1 << FRACTION_BITS };

/* sinc(k + 1/2) under a Kaiser window with a beta of 5.65, times ONE. */
static const int16_t WEIGHTS[FILTER_REACH] = {10389, -3342, 1865, -1194, 799, -539,
                                              358,   -230,  140,  -80,   40,  -16};

/* Midway between `before[0]` and `before[step]`, times ONE. Under 1.2 * 2^30 for any samples. */
static int32_t midpoint(const int16_t *before, int step) {
    int32_t sum = 0;
    for (int k = 0; k < FILTER_REACH; k++)
        sum += WEIGHTS[k] * (before[-k * step] + before[(k + 1) * step]);
    return sum;
}

static int16_t to_sample(int32_t sum, int fraction_bits) {
    int32_t rounded = (sum + (1 << (fraction_bits - 1))) >> fraction_bits;
    return rounded > INT16_MAX ? INT16_MAX : rounded < INT16_MIN ? INT16_MIN : rounded;
}

/* Puts `kept` samples of history and then `frame` in `line`, and keeps the end of that. */
static void join(int16_t *history, int kept, const int16_t *frame, int count, int16_t *line) {
    memcpy(line, history, kept * sizeof *line);
    memcpy(line + kept, frame, count * sizeof *line);
    memcpy(history, line + count, kept * sizeof *line);
}

void double_rate(struct resampler *resampler, const int16_t *narrow, int16_t *wide) {
    enum { KEPT = 2 * FILTER_REACH - 1 };
    int16_t line[KEPT + NARROW_SAMPLES];
    join(resampler->history, KEPT, narrow, NARROW_SAMPLES, line);
    for (int i = 0; i < NARROW_SAMPLES; i++) {
        const int16_t *sample = &line[FILTER_REACH - 1 + i];
        wide[2 * i] = *sample;
        wide[2 * i + 1] = to_sample(midpoint(sample, 1), FRACTION_BITS);
    }
}

void halve_rate(struct resampler *resampler, const int16_t *wide, int16_t *narrow) {
    enum { KEPT = 4 * FILTER_REACH - 2 };
    int16_t line[KEPT + WIDE_SAMPLES];
    join(resampler->history, KEPT, wide, WIDE_SAMPLES, line);
    for (int i = 0; i < NARROW_SAMPLES; i++) {
        const int16_t *sample = &line[2 * FILTER_REACH - 1 + 2 * i];
        /* The mean of a sample and of what its neighbours say that it should be. */
        narrow[i] = to_sample(*sample * ONE + midpoint(sample - 1, 2), FRACTION_BITS + 1);
    }
}
