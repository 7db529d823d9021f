/* Endpoint objects for recent senders, so that a datagram from one allocates nothing. */
#pragma once

#include "endpoint.h"

/* The cache owns the result, which lasts until the next call. May be an exception. */
JSValueConst source_cache_get(JSContext *js, const union socket_address *address);

void source_cache_release(JSContext *js);
