/*
 * Sends datagrams. The first of a callback leaves at once; those that follow, as when one frame
 * goes to many phones, wait for the callback's end and share system calls. Their order is kept.
 */
#pragma once

#include "native.h"

void sending_install(JSContext *js, JSValueConst native);

/* Sends what is waiting. Call it before anything that changes what a descriptor stands for. */
void sending_flush(void);
