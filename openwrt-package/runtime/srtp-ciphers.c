/* AES in counter mode and HMAC-SHA-1 from mbedTLS, each keyed once and used for many packets. */
#include <string.h>

#include <mbedtls/aes.h>
#include <mbedtls/md.h>

#include "arguments.h"

enum { BLOCK_BYTES = 16, SHA1_BYTES = 20 };

static JSClassID aes_class, hmac_class;

NATIVE_FUNCTION(new_aes) {
    struct bytes key;
    void *aes;
    if (!to_sized_bytes(js, argv[0], BLOCK_BYTES, &key))
        return JS_EXCEPTION;
    JSValue object = native_object(js, aes_class, sizeof(mbedtls_aes_context), &aes);
    if (!JS_IsException(object)) {
        mbedtls_aes_init(aes);
        mbedtls_aes_setkey_enc(aes, key.data, 8 * BLOCK_BYTES);
    }
    return object;
}

NATIVE_FUNCTION(aes_apply) {
    mbedtls_aes_context *aes = JS_GetOpaque2(js, self, aes_class);
    struct bytes first_counter, text;
    if (!aes || !to_sized_bytes(js, argv[0], BLOCK_BYTES, &first_counter) ||
        !to_range(js, argv + 1, &text))
        return JS_EXCEPTION;
    uint8_t counter[BLOCK_BYTES], keystream[BLOCK_BYTES];
    size_t used = 0;
    memcpy(counter, first_counter.data, BLOCK_BYTES);
    mbedtls_aes_crypt_ctr(aes, text.length, &used, counter, keystream, text.data, text.data);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(new_hmac) {
    struct bytes key;
    void *hmac;
    if (!to_bytes(js, argv[0], &key))
        return JS_EXCEPTION;
    JSValue object = native_object(js, hmac_class, sizeof(mbedtls_md_context_t), &hmac);
    if (JS_IsException(object))
        return object;
    mbedtls_md_init(hmac);
    if (mbedtls_md_setup(hmac, mbedtls_md_info_from_type(MBEDTLS_MD_SHA1), true) == 0 &&
        mbedtls_md_hmac_starts(hmac, key.data, key.length) == 0)
        return object;
    JS_FreeValue(js, object);
    return JS_ThrowOutOfMemory(js);
}

NATIVE_FUNCTION(hmac_sign) {
    mbedtls_md_context_t *hmac = JS_GetOpaque2(js, self, hmac_class);
    struct bytes text, target, digest;
    if (!hmac || !to_range(js, argv, &text) || !to_bytes(js, argv[3], &target) ||
        !to_part(js, target, argv[4], SHA1_BYTES, &digest))
        return JS_EXCEPTION;
    mbedtls_md_hmac_reset(hmac);
    mbedtls_md_hmac_update(hmac, text.data, text.length);
    mbedtls_md_hmac_finish(hmac, digest.data);
    return JS_UNDEFINED;
}

static void finalize_aes(JSRuntime *runtime, JSValue object) {
    mbedtls_aes_context *aes = JS_GetOpaque(object, aes_class);
    mbedtls_aes_free(aes);
    js_free_rt(runtime, aes);
}

static void finalize_hmac(JSRuntime *runtime, JSValue object) {
    mbedtls_md_context_t *hmac = JS_GetOpaque(object, hmac_class);
    mbedtls_md_free(hmac);
    js_free_rt(runtime, hmac);
}

static const JSClassDef AES = {"AesCtr", .finalizer = finalize_aes};
static const JSClassDef HMAC = {"HmacSha1", .finalizer = finalize_hmac};
static const JSCFunctionListEntry AES_METHODS[] = {JS_CFUNC_DEF("apply", 4, aes_apply)};
static const JSCFunctionListEntry HMAC_METHODS[] = {JS_CFUNC_DEF("sign", 5, hmac_sign)};

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("aesCtr", 1, new_aes),
    JS_CFUNC_DEF("hmacSha1", 1, new_hmac),
};

void srtp_ciphers_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native_class(js, &aes_class, &AES), AES_METHODS);
    ADD_FUNCTIONS(js, native_class(js, &hmac_class, &HMAC), HMAC_METHODS);
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
