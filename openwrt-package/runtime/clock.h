/* Whole milliseconds since the process started. */
#pragma once

#include <stdint.h>

/* Reads the clock. From the first call on, clock_now_ms stands still until the next. */
int64_t clock_tick(void);

/* As clock_tick, counting the time since the last reading as spent waiting. */
void clock_wake(void);

/* How far the clock moved on during the last wait. */
int64_t clock_slept_ms(void);

int64_t clock_now_ms(void);
