/* Takes 20 ms of sound from 8 kHz to 16 kHz, or back. Either way delays it by 1.5 ms at most. */
#pragma once

#include <stdint.h>

enum {
    NARROW_SAMPLES = 160,
    WIDE_SAMPLES = 2 * NARROW_SAMPLES,
    /* How many 8 kHz samples the filter sees on each side. */
    FILTER_REACH = 12,
};

/* The end of the last frame. Starts as zeros, and serves one direction. */
struct resampler {
    int16_t history[4 * FILTER_REACH - 2];
};

void double_rate(struct resampler *resampler, const int16_t *narrow, int16_t *wide);
void halve_rate(struct resampler *resampler, const int16_t *wide, int16_t *narrow);
