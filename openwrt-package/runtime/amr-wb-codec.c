/* AMR-WB by vo-amrwbenc and opencore-amr, for one channel at 8 kHz. Only with AMR_WB=1. */
#include <string.h>

#include <dec_if.h>
#include <enc_if.h>

#include "amr-wb-resampler.h"
#include "arguments.h"

enum {
    HIGHEST_MODE = 8,
    COMFORT_NOISE = 9,
    SPEECH_LOST = 14,
    NO_DATA = 15,
    /* Of the largest frame. */
    FRAME_BYTES = 60,
};

/* A frame as both libraries hold it (RFC 4867 section 5.3). */
struct stored_frame {
    uint8_t header;
    uint8_t bits[FRAME_BYTES];
};

struct codec {
    void *library;
    struct resampler resampler;
};

static JSClassID encoder_class, decoder_class;

static JSValue new_codec(JSContext *js, JSClassID id, void *(*open_library)(void)) {
    void *state;
    JSValue object = native_object(js, id, sizeof(struct codec), &state);
    if (!JS_IsException(object))
        *(struct codec *)state = (struct codec){.library = open_library()};
    return object;
}

NATIVE_FUNCTION(new_encoder) {
    return new_codec(js, encoder_class, E_IF_init);
}

NATIVE_FUNCTION(new_decoder) {
    return new_codec(js, decoder_class, D_IF_init);
}

static bool to_frame(JSContext *js, JSValueConst value, struct samples *frame) {
    if (!to_samples(js, value, frame))
        return false;
    if (frame->count != NARROW_SAMPLES)
        JS_ThrowRangeError(js, "not a frame");
    return frame->count == NARROW_SAMPLES;
}

NATIVE_FUNCTION(encode) {
    struct codec *codec = JS_GetOpaque2(js, self, encoder_class);
    struct samples source;
    int mode;
    struct bytes target;
    if (!codec || !to_frame(js, argv[0], &source) || !to_int(js, argv[1], 0, HIGHEST_MODE, &mode) ||
        !to_sized_bytes(js, argv[2], FRAME_BYTES, &target))
        return JS_EXCEPTION;
    int16_t wide[WIDE_SAMPLES];
    struct stored_frame frame = {0};
    double_rate(&codec->resampler, source.data, wide);
    E_IF_encode(codec->library, mode, wide, (uint8_t *)&frame, false);
    memcpy(target.data, frame.bits, FRAME_BYTES);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(decode) {
    struct codec *codec = JS_GetOpaque2(js, self, decoder_class);
    int type;
    struct bytes source;
    struct samples target;
    if (!codec || !to_int(js, argv[0], 0, NO_DATA, &type) ||
        !to_sized_bytes(js, argv[1], FRAME_BYTES, &source) || !to_frame(js, argv[2], &target))
        return JS_EXCEPTION;
    if (type > COMFORT_NOISE && type < SPEECH_LOST)
        return JS_ThrowRangeError(js, "a reserved frame type");
    /* The library is told no length: it reads as much as the type implies. */
    struct stored_frame frame = {.header = type << 3};
    int16_t wide[WIDE_SAMPLES];
    memcpy(frame.bits, source.data, FRAME_BYTES);
    D_IF_decode(codec->library, (uint8_t *)&frame, wide, _good_frame);
    halve_rate(&codec->resampler, wide, target.data);
    return JS_UNDEFINED;
}

static void finalize_encoder(JSRuntime *runtime, JSValue object) {
    struct codec *codec = JS_GetOpaque(object, encoder_class);
    E_IF_exit(codec->library);
    js_free_rt(runtime, codec);
}

static void finalize_decoder(JSRuntime *runtime, JSValue object) {
    struct codec *codec = JS_GetOpaque(object, decoder_class);
    D_IF_exit(codec->library);
    js_free_rt(runtime, codec);
}

static const JSClassDef ENCODER = {"AmrWbEncoder", .finalizer = finalize_encoder};
static const JSClassDef DECODER = {"AmrWbDecoder", .finalizer = finalize_decoder};
static const JSCFunctionListEntry ENCODER_METHODS[] = {JS_CFUNC_DEF("encode", 3, encode)};
static const JSCFunctionListEntry DECODER_METHODS[] = {JS_CFUNC_DEF("decode", 3, decode)};

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("encoder", 0, new_encoder),
    JS_CFUNC_DEF("decoder", 0, new_decoder),
};

void amr_wb_codec_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native_class(js, &encoder_class, &ENCODER), ENCODER_METHODS);
    ADD_FUNCTIONS(js, native_class(js, &decoder_class, &DECODER), DECODER_METHODS);
    JSValue amr_wb = JS_NewObject(js);
    ADD_FUNCTIONS(js, amr_wb, FUNCTIONS);
    JS_SetPropertyStr(js, native, "amrWb", amr_wb);
}
