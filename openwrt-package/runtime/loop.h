/* The event loop. */
#pragma once

#include "native.h"

/* Runs when `descriptor` is ready. It may be woken for nothing, and must not block. */
typedef void ready_handler(JSContext *js, int descriptor, JSValueConst callback);

enum watch_flags {
    WATCH_READABLE = 1,
    WATCH_WRITABLE = 2,
    /* Does not keep the process alive. */
    WATCH_IN_BACKGROUND = 4,
};

/* Starts or changes the watch on a descriptor. Gives undefined, or throws. */
JSValue loop_watch(JSContext *js, int descriptor, int flags, ready_handler *handler,
                   JSValueConst callback);

/* Whether `callback` is still the one that watches this descriptor. */
bool loop_still_calls(int descriptor, JSValueConst callback);

/* Calls into the bundle, and deals with whatever that throws or queues. */
void loop_call(JSContext *js, JSValueConst callback, int argc, JSValueConst *argv);

/* Runs until no timer is running and nothing is watched in the foreground. */
void loop_run(JSContext *js);

void loop_release(JSContext *js);
