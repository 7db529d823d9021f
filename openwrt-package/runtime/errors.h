/* Errors in both directions: errno into JavaScript, and exceptions out of it. */
#pragma once

#include "native.h"

JSValue throw_host_error(JSContext *js, int number);

/* Throws a HostError for errno, and closes the descriptor that was being set up. */
JSValue throw_and_close(JSContext *js, int descriptor);

/* Gives the pending exception to the bundle's handler; without one, prints it and exits. */
void report_uncaught(JSContext *js);

/* Prints errno's reason and exits. */
_Noreturn void fail(const char *what);

void errors_release(JSContext *js);
