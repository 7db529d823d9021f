/*
 * The `native` object that the bundle sees, and what its functions share.
 * src/host/router/native.ts describes it from the other side.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <quickjs.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MAYBE_UNUSED __attribute__((unused))

/* QuickJS pads `argv` with undefined up to the length given in the function's list entry. */
#define NATIVE_FUNCTION(name)                                                                      \
    static JSValue name(MAYBE_UNUSED JSContext *js, MAYBE_UNUSED JSValueConst self,                \
                        MAYBE_UNUSED int argc, MAYBE_UNUSED JSValueConst *argv)

#define ADD_FUNCTIONS(js, object, list) JS_SetPropertyFunctionList(js, object, list, COUNT_OF(list))

/* Registers a class and gives back its prototype, which the context owns. */
JSValueConst native_class(JSContext *js, JSClassID *id, const JSClassDef *definition);

/* An object of a class, with `size` bytes of state that its finalizer must free. */
JSValue native_object(JSContext *js, JSClassID id, size_t size, void **state);

/* Makes the global `native`. */
void native_install(JSContext *js);

/* Each adds its file's functions to `native`. */
void amr_wb_codec_install(JSContext *js, JSValueConst native);
void clock_install(JSContext *js, JSValueConst native);
void crypto_install(JSContext *js, JSValueConst native);
void datagram_install(JSContext *js, JSValueConst native);
void endpoint_install(JSContext *js, JSValueConst native);
void errors_install(JSContext *js, JSValueConst native);
void files_install(JSContext *js, JSValueConst native);
void interfaces_install(JSContext *js, JSValueConst native);
void kernels_install(JSContext *js, JSValueConst native);
void loop_install(JSContext *js, JSValueConst native);
void opus_codec_install(JSContext *js, JSValueConst native);
void privileges_install(JSContext *js, JSValueConst native);
void process_install(JSContext *js, JSValueConst native);
void sample_kernels_install(JSContext *js, JSValueConst native);
void sockets_install(JSContext *js, JSValueConst native);
void srtp_ciphers_install(JSContext *js, JSValueConst native);
void timers_install(JSContext *js, JSValueConst native);
void unix_socket_install(JSContext *js, JSValueConst native);
void utf8_install(JSContext *js, JSValueConst native);
