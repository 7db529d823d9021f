#pragma once

#include <string.h>

#include "native.h"

/* A JavaScript string, with U+FFFD for whatever is not UTF-8. */
JSValue utf8_to_string(JSContext *js, const void *bytes, size_t length);

static inline JSValue text_to_string(JSContext *js, const char *text) {
    return utf8_to_string(js, text, strlen(text));
}
