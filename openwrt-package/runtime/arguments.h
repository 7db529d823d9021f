/*
 * Checked ways from JavaScript values to C ones. Those that return false have thrown. None of them
 * runs JavaScript, so a pointer from one stays good while the next is called.
 */
#pragma once

#include "native.h"

struct bytes {
    uint8_t *data;
    size_t length;
};

struct samples {
    int16_t *data;
    size_t count;
};

/* The memory of an Int16Array. */
bool to_samples(JSContext *js, JSValueConst value, struct samples *samples);

/* The memory of a typed array. */
bool to_bytes(JSContext *js, JSValueConst value, struct bytes *bytes);

/* As to_bytes, for an array of exactly `length` bytes. */
bool to_sized_bytes(JSContext *js, JSValueConst value, size_t length, struct bytes *bytes);

/* A whole number from `least` to `most`. */
bool to_int(JSContext *js, JSValueConst value, int least, int most, int *number);

/* The `length` bytes at offset `at` of `whole`. */
bool to_part(JSContext *js, struct bytes whole, JSValueConst at, size_t length, struct bytes *part);

/* `array[start, end)`, from three arguments in that order. */
bool to_range(JSContext *js, JSValueConst *arguments, struct bytes *range);

bool to_descriptor(JSContext *js, JSValueConst value, int *descriptor);

/* Copies a string. Throws a HostError if it does not fit in `size` bytes or holds a NUL. */
bool to_text(JSContext *js, JSValueConst value, char *text, size_t size);

/* A Uint8Array over `buffer`, an ArrayBuffer that this call takes over. */
JSValue new_uint8_array(JSContext *js, JSValue buffer);
