/* The Host's per-sample loops. They use integers only, for routers without an FPU. */
#include "arguments.h"

enum {
    LEVEL_ENTRIES = 256,
    CODE_ENTRIES = 8192,
    /* With more samples than this, a Goertzel filter's state could outgrow 32 bits. */
    GOERTZEL_SAMPLE_LIMIT = 256,
    COEFFICIENT_BITS = 13,
};

static JSValue out_of_range(JSContext *js) {
    return JS_ThrowRangeError(js, "argument out of range");
}

NATIVE_FUNCTION(expand_bytes) {
    struct samples levels, target;
    struct bytes source;
    int at;
    if (!to_samples(js, argv[0], &levels) || !to_range(js, argv + 1, &source) ||
        !to_samples(js, argv[4], &target) || !to_int(js, argv[5], 0, target.count, &at))
        return JS_EXCEPTION;
    if (levels.count != LEVEL_ENTRIES || source.length > target.count - at)
        return out_of_range(js);
#pragma clang loop unroll_count(8)
    for (size_t i = 0; i < source.length; i++)
        target.data[at + i] = levels.data[source.data[i]];
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(compress_samples) {
    struct bytes codes, target;
    struct samples source;
    int count;
    if (!to_sized_bytes(js, argv[0], CODE_ENTRIES, &codes) || !to_samples(js, argv[1], &source) ||
        !to_int(js, argv[2], 0, source.count, &count) || !to_bytes(js, argv[3], &target))
        return JS_EXCEPTION;
    if ((size_t)count > target.length)
        return out_of_range(js);
    for (int i = 0; i < count; i++)
        target.data[i] = codes.data[(uint16_t)source.data[i] >> 3];
    return JS_UNDEFINED;
}

static int64_t times(int coefficient, int32_t value) {
    return (int64_t)coefficient * value >> COEFFICIENT_BITS;
}

/* |X|^2 at one frequency. */
static int64_t filter(int coefficient, const int16_t *samples, int count) {
    int32_t last = 0, before = 0;
#pragma clang loop unroll_count(8)
    for (int i = 0; i < count; i++) {
        int32_t next = (uint32_t)(samples[i] + times(coefficient, last) - before);
        before = last;
        last = next;
    }
    return (int64_t)last * last + (before - times(coefficient, last)) * before;
}

NATIVE_FUNCTION(goertzel) {
    struct samples coefficients, source;
    struct bytes shares;
    int start, end;
    if (!to_samples(js, argv[0], &coefficients) || !to_samples(js, argv[1], &source) ||
        !to_int(js, argv[2], 0, source.count, &start) ||
        !to_int(js, argv[3], start + 1, source.count, &end) ||
        !to_sized_bytes(js, argv[4], coefficients.count, &shares))
        return JS_EXCEPTION;
    int count = end - start;
    if (count > GOERTZEL_SAMPLE_LIMIT)
        return out_of_range(js);
    for (size_t i = 0; i < coefficients.count; i++) {
        if (coefficients.data[i] < -(2 << COEFFICIENT_BITS) ||
            coefficients.data[i] > 2 << COEFFICIENT_BITS)
            return out_of_range(js);
    }

    const int16_t *samples = source.data + start;
    int64_t energy = 0;
    for (int i = 0; i < count; i++)
        energy += samples[i] * samples[i];
    /* A sine that has all the energy gives |X|^2 = energy * count / 2. */
    int64_t one_percent = energy * count / 200 + 1;
    for (size_t i = 0; i < coefficients.count; i++) {
        int64_t percent = filter(coefficients.data[i], samples, count) / one_percent;
        shares.data[i] = percent < 0 ? 0 : percent > 100 ? 100 : percent;
    }
    return JS_NewInt32(js, energy / count);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("expandBytes", 6, expand_bytes),
    JS_CFUNC_DEF("compressSamples", 4, compress_samples),
    JS_CFUNC_DEF("goertzel", 5, goertzel),
};

void sample_kernels_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
