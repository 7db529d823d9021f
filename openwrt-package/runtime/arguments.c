#include "arguments.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#include "errors.h"

static bool out_of_range(JSContext *js) {
    JS_ThrowRangeError(js, "argument out of range");
    return false;
}

/* From quickjs-fast-paths.patch. The engine's own way takes two calls and a reference. */
uint8_t *JS_PeekTypedArray(JSValueConst value, size_t *length);

bool to_bytes(JSContext *js, JSValueConst value, struct bytes *bytes) {
    bytes->data = JS_PeekTypedArray(value, &bytes->length);
    if (!bytes->data)
        JS_ThrowTypeError(js, "not a typed array");
    return bytes->data;
}

bool to_samples(JSContext *js, JSValueConst value, struct samples *samples) {
    struct bytes bytes;
    if (!to_bytes(js, value, &bytes))
        return false;
    if ((uintptr_t)bytes.data % sizeof(int16_t) != 0)
        return out_of_range(js);
    *samples = (struct samples){(int16_t *)bytes.data, bytes.length / sizeof(int16_t)};
    return true;
}

bool to_sized_bytes(JSContext *js, JSValueConst value, size_t length, struct bytes *bytes) {
    return to_bytes(js, value, bytes) && (bytes->length == length || out_of_range(js));
}

bool to_int(JSContext *js, JSValueConst value, int least, int most, int *number) {
    int tag = JS_VALUE_GET_TAG(value);
    if (tag == JS_TAG_INT) {
        *number = JS_VALUE_GET_INT(value);
        return (*number >= least && *number <= most) || out_of_range(js);
    }
    if (!JS_TAG_IS_FLOAT64(tag))
        return out_of_range(js);

    double real = JS_VALUE_GET_FLOAT64(value);
    if (!(real >= least && real <= most))
        return out_of_range(js);
    *number = (int)real;
    return *number == real || out_of_range(js);
}

bool to_part(JSContext *js, struct bytes whole, JSValueConst at, size_t length,
             struct bytes *part) {
    int offset;
    if (length > whole.length)
        return out_of_range(js);
    if (!to_int(js, at, 0, whole.length - length, &offset))
        return false;
    *part = (struct bytes){whole.data + offset, length};
    return true;
}

bool to_range(JSContext *js, JSValueConst *arguments, struct bytes *range) {
    struct bytes whole;
    int start, end;
    if (!to_bytes(js, arguments[0], &whole) || !to_int(js, arguments[1], 0, whole.length, &start) ||
        !to_int(js, arguments[2], start, whole.length, &end))
        return false;
    *range = (struct bytes){whole.data + start, end - start};
    return true;
}

bool to_descriptor(JSContext *js, JSValueConst value, int *descriptor) {
    return to_int(js, value, 0, INT_MAX, descriptor);
}

bool to_text(JSContext *js, JSValueConst value, char *text, size_t size) {
    if (!JS_IsString(value)) {
        JS_ThrowTypeError(js, "not a string");
        return false;
    }
    size_t length;
    const char *source = JS_ToCStringLen(js, &length, value);
    if (!source)
        return false;

    int problem = length >= size ? ENAMETOOLONG : strlen(source) != length ? EINVAL : 0;
    if (problem)
        throw_host_error(js, problem);
    else
        memcpy(text, source, length + 1);
    JS_FreeCString(js, source);
    return !problem;
}

JSValue new_uint8_array(JSContext *js, JSValue buffer) {
    if (JS_IsException(buffer))
        return buffer;
    JSValueConst arguments[] = {buffer, JS_UNDEFINED, JS_UNDEFINED};
    JSValue array = JS_NewTypedArray(js, COUNT_OF(arguments), arguments, JS_TYPED_ARRAY_UINT8);
    JS_FreeValue(js, buffer);
    return array;
}
