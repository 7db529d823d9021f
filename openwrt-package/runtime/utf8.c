/* UTF-8 by the WHATWG Encoding Standard, which is stricter than QuickJS's own conversions. */
#include "utf8.h"

#include <string.h>

#include "arguments.h"

static const uint8_t REPLACEMENT[] = {0xef, 0xbf, 0xbd};

/*
 * Measures the character at the start of `text`. If it is ill-formed, gives the bytes that one
 * U+FFFD stands for: the longest start of a valid character, or else one (Unicode, table 3-7).
 */
static size_t measure(const uint8_t *text, size_t available, bool *valid) {
    uint8_t lead = text[0];
    *valid = lead < 0x80;
    if (lead < 0xc2 || lead > 0xf4)
        return 1;

    size_t needed = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    uint8_t lowest = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    uint8_t highest = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    for (size_t i = 1; i < needed; i++) {
        if (i == available || text[i] < lowest || text[i] > highest)
            return i;
        lowest = 0x80;
        highest = 0xbf;
    }
    *valid = true;
    return needed;
}

static bool is_valid(const uint8_t *text, size_t length) {
    bool valid = true;
    for (size_t at = 0; valid && at < length;)
        at += text[at] < 0x80 ? 1 : measure(text + at, length - at, &valid);
    return valid;
}

JSValue utf8_to_string(JSContext *js, const void *bytes, size_t length) {
    const uint8_t *text = bytes;
    if (is_valid(text, length))
        return JS_NewStringLen(js, bytes, length);
    if (length > SIZE_MAX / sizeof REPLACEMENT)
        return JS_ThrowOutOfMemory(js);

    char *repaired = js_malloc(js, length * sizeof REPLACEMENT);
    if (!repaired)
        return JS_EXCEPTION;
    size_t repaired_length = 0;
    for (size_t at = 0, taken; at < length; at += taken) {
        bool valid;
        taken = measure(text + at, length - at, &valid);
        size_t given = valid ? taken : sizeof REPLACEMENT;
        memcpy(repaired + repaired_length, valid ? text + at : REPLACEMENT, given);
        repaired_length += given;
    }
    JSValue string = JS_NewStringLen(js, repaired, repaired_length);
    js_free(js, repaired);
    return string;
}

NATIVE_FUNCTION(decode_utf8) {
    struct bytes text;
    if (!to_bytes(js, argv[0], &text))
        return JS_EXCEPTION;
    if (JS_ToBool(js, argv[1]) && !is_valid(text.data, text.length))
        return JS_ThrowTypeError(js, "not valid UTF-8");
    return utf8_to_string(js, text.data, text.length);
}

NATIVE_FUNCTION(encode_utf8) {
    size_t length;
    const char *text = JS_ToCStringLen(js, &length, argv[0]);
    if (!text)
        return JS_EXCEPTION;
    JSValue buffer = JS_NewArrayBufferCopy(js, (const uint8_t *)text, length);
    JS_FreeCString(js, text);
    if (JS_IsException(buffer))
        return buffer;

    /* QuickJS writes a lone surrogate as if it were a character, in three bytes. */
    uint8_t *bytes = JS_GetArrayBuffer(js, &length, buffer);
    for (size_t at = 0; at + sizeof REPLACEMENT <= length; at++) {
        if (bytes[at] == 0xed && bytes[at + 1] >= 0xa0)
            memcpy(bytes + at, REPLACEMENT, sizeof REPLACEMENT);
    }
    return new_uint8_array(js, buffer);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("decodeUtf8", 2, decode_utf8),
    JS_CFUNC_DEF("encodeUtf8", 1, encode_utf8),
};

void utf8_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
