/* Whole milliseconds since the process started. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Reads the clock. From the first call on, clock_now_ms stands still until the next. */
int64_t clock_tick(void);

/* As clock_tick, counting the time since the last reading as spent waiting. */
void clock_wake(void);

/* Whether the clock moved on during the last wait. */
bool clock_has_slept(void);

int64_t clock_now_ms(void);
