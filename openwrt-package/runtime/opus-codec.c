/* libopus, for one channel at 8 kHz. */
#include <opus.h>

#include "arguments.h"

enum {
    SAMPLE_RATE = 8000,
    /* The scale runs to 10, at several times the cost. */
    COMPLEXITY = 1,
};

static JSClassID encoder_class, decoder_class;

NATIVE_FUNCTION(new_encoder) {
    int bits_per_second;
    void *state;
    if (!to_int(js, argv[0], 6000, 64000, &bits_per_second))
        return JS_EXCEPTION;
    JSValue object = native_object(js, encoder_class, opus_encoder_get_size(1), &state);
    if (!JS_IsException(object)) {
        opus_encoder_init(state, SAMPLE_RATE, 1, OPUS_APPLICATION_VOIP);
        opus_encoder_ctl(state, OPUS_SET_BITRATE(bits_per_second));
        opus_encoder_ctl(state, OPUS_SET_COMPLEXITY(COMPLEXITY));
    }
    return object;
}

NATIVE_FUNCTION(new_decoder) {
    void *state;
    JSValue object = native_object(js, decoder_class, opus_decoder_get_size(1), &state);
    if (!JS_IsException(object))
        opus_decoder_init(state, SAMPLE_RATE, 1);
    return object;
}

NATIVE_FUNCTION(encode) {
    OpusEncoder *encoder = JS_GetOpaque2(js, self, encoder_class);
    struct samples source;
    struct bytes target;
    if (!encoder || !to_samples(js, argv[0], &source) || !to_bytes(js, argv[1], &target))
        return JS_EXCEPTION;
    int length = opus_encode(encoder, source.data, source.count, target.data, target.length);
    return length < 0 ? JS_ThrowRangeError(js, "not a frame") : JS_NewInt32(js, length);
}

NATIVE_FUNCTION(decode) {
    OpusDecoder *decoder = JS_GetOpaque2(js, self, decoder_class);
    struct bytes packet;
    struct samples target;
    if (!decoder || !to_range(js, argv, &packet) || !to_samples(js, argv[3], &target))
        return JS_EXCEPTION;
    /* libopus would take an empty packet for a lost one, and make audio up. */
    if (packet.length == 0)
        return JS_NewInt32(js, 0);
    int count = opus_decode(decoder, packet.data, packet.length, target.data, target.count, 0);
    return JS_NewInt32(js, count < 0 ? 0 : count);
}

static void finalize_encoder(JSRuntime *runtime, JSValue object) {
    js_free_rt(runtime, JS_GetOpaque(object, encoder_class));
}

static void finalize_decoder(JSRuntime *runtime, JSValue object) {
    js_free_rt(runtime, JS_GetOpaque(object, decoder_class));
}

static const JSClassDef ENCODER = {"OpusEncoder", .finalizer = finalize_encoder};
static const JSClassDef DECODER = {"OpusDecoder", .finalizer = finalize_decoder};
static const JSCFunctionListEntry ENCODER_METHODS[] = {JS_CFUNC_DEF("encode", 2, encode)};
static const JSCFunctionListEntry DECODER_METHODS[] = {JS_CFUNC_DEF("decode", 4, decode)};

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("opusEncoder", 1, new_encoder),
    JS_CFUNC_DEF("opusDecoder", 0, new_decoder),
};

void opus_codec_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native_class(js, &encoder_class, &ENCODER), ENCODER_METHODS);
    ADD_FUNCTIONS(js, native_class(js, &decoder_class, &DECODER), DECODER_METHODS);
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
