/* The Host's timers, as the event loop sees them. */
#pragma once

#include "native.h"

bool timers_running(void);

/* How long the loop may sleep; -1 for as long as it likes. */
int timers_wait_ms(void);

/* Calls back the timers that are due. One that is started meanwhile waits for the next turn. */
void timers_expire(JSContext *js);

void timers_release(JSContext *js);
