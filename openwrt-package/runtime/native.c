#include "native.h"

JSValueConst native_class(JSContext *js, JSClassID *id, const JSClassDef *definition) {
    JS_NewClass(JS_GetRuntime(js), JS_NewClassID(id), definition);
    JSValue prototype = JS_NewObject(js);
    JS_SetClassProto(js, *id, prototype);
    return prototype;
}

JSValue native_object(JSContext *js, JSClassID id, size_t size, void **state) {
    *state = js_malloc(js, size);
    JSValue object = *state ? JS_NewObjectClass(js, id) : JS_EXCEPTION;
    if (JS_IsException(object))
        js_free(js, *state);
    else
        JS_SetOpaque(object, *state);
    return object;
}

void native_install(JSContext *js) {
    JSValue native = JS_NewObject(js);
#ifdef WITH_AMR_WB
    amr_wb_codec_install(js, native);
#endif
    clock_install(js, native);
    crypto_install(js, native);
    datagram_install(js, native);
    endpoint_install(js, native);
    errors_install(js, native);
    files_install(js, native);
    interfaces_install(js, native);
    kernels_install(js, native);
    loop_install(js, native);
    opus_codec_install(js, native);
    privileges_install(js, native);
    process_install(js, native);
    sample_kernels_install(js, native);
    sockets_install(js, native);
    srtp_ciphers_install(js, native);
    timers_install(js, native);
    unix_socket_install(js, native);
    utf8_install(js, native);

    JSValue global = JS_GetGlobalObject(js);
    JS_SetPropertyStr(js, global, "native", native);
    JS_FreeValue(js, global);
}
