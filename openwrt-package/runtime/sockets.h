/* What every kind of IP socket needs. */
#pragma once

#include "endpoint.h"

/* NULL, having thrown, if the value is not one of our Endpoint objects. */
struct endpoint *to_endpoint(JSContext *js, JSValueConst value);

int set_option(int descriptor, int level, int name, int value);

/* Makes a socket deaf to every other interface. Negative, with errno set, if that is refused. */
int confine(int descriptor, int interface_index);

/*
 * A non-blocking socket bound to the Endpoint `at`, or -1, having thrown. An `interface_index` of 0
 * stands for every interface.
 */
int open_bound(JSContext *js, JSValueConst at, int type, int protocol, bool reuse_address,
               int interface_index);

/* Debian 12's qemu-mips swaps only 16 bits of an interface index, which leaves it shifted. */
void mend_emulated_scope(union socket_address *address);
