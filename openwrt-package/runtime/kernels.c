/* The Host's per-byte loops, which an interpreter is too slow for. */
#include <endian.h>
#include <string.h>

#include "arguments.h"

enum { TABLE_ENTRIES = 256 };

/* From the arguments (source, start, end, target, at). */
static bool to_source_and_target(JSContext *js, JSValueConst *argv, struct bytes *source,
                                 struct bytes *target) {
    struct bytes whole_target;
    return to_range(js, argv, source) && to_bytes(js, argv[3], &whole_target) &&
           to_part(js, whole_target, argv[4], source->length, target);
}

NATIVE_FUNCTION(copy_bytes) {
    struct bytes source, target;
    if (!to_source_and_target(js, argv, &source, &target))
        return JS_EXCEPTION;
    memmove(target.data, source.data, source.length);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(map_bytes) {
    struct bytes table, source, target;
    if (!to_sized_bytes(js, argv[0], TABLE_ENTRIES, &table) ||
        !to_source_and_target(js, argv + 1, &source, &target))
        return JS_EXCEPTION;
    for (size_t i = 0; i < source.length; i++)
        target.data[i] = table.data[source.data[i]];
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(gather_words) {
    struct bytes offsets, source, words;
    int at;
    if (!to_bytes(js, argv[0], &offsets) || !to_bytes(js, argv[1], &source) ||
        !to_int(js, argv[2], 0, source.length, &at) ||
        !to_sized_bytes(js, argv[3], offsets.length * sizeof(uint32_t), &words))
        return JS_EXCEPTION;
    for (size_t i = 0; i < offsets.length; i++) {
        size_t from = (size_t)at + offsets.data[i];
        uint32_t word;
        if (from + sizeof word > source.length)
            return JS_ThrowRangeError(js, "argument out of range");
        memcpy(&word, source.data + from, sizeof word);
        word = le32toh(word);
        memcpy(words.data + i * sizeof word, &word, sizeof word);
    }
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(sum_weights) {
    struct bytes table, source;
    if (!to_sized_bytes(js, argv[0], TABLE_ENTRIES * sizeof(uint16_t), &table) ||
        !to_range(js, argv + 1, &source))
        return JS_EXCEPTION;
    if ((uintptr_t)table.data % sizeof(uint16_t) != 0)
        return JS_ThrowTypeError(js, "not a Uint16Array");

    const uint16_t *weights = (const uint16_t *)table.data;
    int64_t sum = 0;
    for (size_t i = 0; i < source.length; i++)
        sum += weights[source.data[i]];
    return JS_NewInt64(js, sum);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("copyBytes", 5, copy_bytes),
    JS_CFUNC_DEF("mapBytes", 6, map_bytes),
    JS_CFUNC_DEF("gatherWords", 4, gather_words),
    JS_CFUNC_DEF("sumWeights", 4, sum_weights),
};

void kernels_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
