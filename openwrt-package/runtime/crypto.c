/* Ciphers from mbedTLS, and randomness from the kernel. */
#include <errno.h>
#include <string.h>
#include <sys/random.h>

#include <mbedtls/chachapoly.h>
#include <mbedtls/md.h>

#include "arguments.h"
#include "errors.h"

enum { KEY_BYTES = 32, NONCE_BYTES = 12, TAG_BYTES = 16, SHA256_BYTES = 32 };

static JSClassID aead_class;

struct packet_parts {
    struct bytes nonce, clear, secret, tag;
};

/* From the arguments (packet, nonceAt, clearEnd, end, tagAt). */
static bool to_packet_parts(JSContext *js, JSValueConst *argv, struct packet_parts *parts) {
    struct bytes packet;
    int clear_end, end;
    if (!to_bytes(js, argv[0], &packet) ||
        !to_part(js, packet, argv[1], NONCE_BYTES, &parts->nonce) ||
        !to_int(js, argv[2], 0, packet.length, &clear_end) ||
        !to_int(js, argv[3], clear_end, packet.length, &end) ||
        !to_part(js, packet, argv[4], TAG_BYTES, &parts->tag))
        return false;
    parts->clear = (struct bytes){packet.data, clear_end};
    parts->secret = (struct bytes){packet.data + clear_end, end - clear_end};
    return true;
}

NATIVE_FUNCTION(aead_seal) {
    mbedtls_chachapoly_context *cipher = JS_GetOpaque2(js, self, aead_class);
    struct packet_parts parts;
    if (!cipher || !to_packet_parts(js, argv, &parts))
        return JS_EXCEPTION;
    if (mbedtls_chachapoly_encrypt_and_tag(cipher, parts.secret.length, parts.nonce.data,
                                           parts.clear.data, parts.clear.length, parts.secret.data,
                                           parts.secret.data, parts.tag.data) != 0)
        return JS_ThrowInternalError(js, "encryption failed");
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(aead_open) {
    mbedtls_chachapoly_context *cipher = JS_GetOpaque2(js, self, aead_class);
    struct packet_parts parts;
    if (!cipher || !to_packet_parts(js, argv, &parts))
        return JS_EXCEPTION;
    int failure = mbedtls_chachapoly_auth_decrypt(
        cipher, parts.secret.length, parts.nonce.data, parts.clear.data, parts.clear.length,
        parts.tag.data, parts.secret.data, parts.secret.data);
    return JS_NewBool(js, failure == 0);
}

NATIVE_FUNCTION(new_aead) {
    struct bytes key;
    if (!to_sized_bytes(js, argv[0], KEY_BYTES, &key))
        return JS_EXCEPTION;
    void *cipher;
    JSValue object = native_object(js, aead_class, sizeof(mbedtls_chachapoly_context), &cipher);
    if (JS_IsException(object))
        return object;
    mbedtls_chachapoly_init(cipher);
    mbedtls_chachapoly_setkey(cipher, key.data);
    return object;
}

static void finalize(JSRuntime *runtime, JSValue object) {
    mbedtls_chachapoly_context *cipher = JS_GetOpaque(object, aead_class);
    mbedtls_chachapoly_free(cipher);
    js_free_rt(runtime, cipher);
}

NATIVE_FUNCTION(hmac_sha256) {
    struct bytes key, data;
    uint8_t digest[SHA256_BYTES];
    if (!to_bytes(js, argv[0], &key) || !to_bytes(js, argv[1], &data))
        return JS_EXCEPTION;
    if (mbedtls_md_hmac(mbedtls_md_info_from_type(MBEDTLS_MD_SHA256), key.data, key.length,
                        data.data, data.length, digest) != 0)
        return JS_ThrowOutOfMemory(js);
    return new_uint8_array(js, JS_NewArrayBufferCopy(js, digest, sizeof digest));
}

NATIVE_FUNCTION(digest) {
    char name[sizeof "sha256"];
    struct bytes data;
    if (!to_text(js, argv[0], name, sizeof name) || !to_bytes(js, argv[1], &data))
        return JS_EXCEPTION;
    const mbedtls_md_info_t *algorithm =
        mbedtls_md_info_from_type(strcmp(name, "md5") == 0      ? MBEDTLS_MD_MD5
                                  : strcmp(name, "sha1") == 0   ? MBEDTLS_MD_SHA1
                                  : strcmp(name, "sha256") == 0 ? MBEDTLS_MD_SHA256
                                                                : MBEDTLS_MD_NONE);
    uint8_t result[MBEDTLS_MD_MAX_SIZE];
    if (mbedtls_md(algorithm, data.data, data.length, result) != 0)
        return JS_ThrowTypeError(js, "unknown digest");
    return new_uint8_array(js, JS_NewArrayBufferCopy(js, result, mbedtls_md_get_size(algorithm)));
}

/* Early in a boot this waits for the kernel's generator: better late than with a guessable nonce.
 */
NATIVE_FUNCTION(fill_random) {
    struct bytes target;
    if (!to_bytes(js, argv[0], &target))
        return JS_EXCEPTION;
    for (size_t filled = 0; filled < target.length;) {
        ssize_t count = getrandom(target.data + filled, target.length - filled, 0);
        if (count >= 0)
            filled += count;
        else if (errno != EINTR)
            return throw_host_error(js, errno);
    }
    return JS_DupValue(js, argv[0]);
}

static const JSClassDef CLASS = {"Aead", .finalizer = finalize};

static const JSCFunctionListEntry METHODS[] = {
    JS_CFUNC_DEF("seal", 5, aead_seal),
    JS_CFUNC_DEF("open", 5, aead_open),
};

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("aead", 1, new_aead),
    JS_CFUNC_DEF("hmacSha256", 2, hmac_sha256),
    JS_CFUNC_DEF("digest", 2, digest),
    JS_CFUNC_DEF("fillRandom", 1, fill_random),
};

void crypto_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native_class(js, &aead_class, &CLASS), METHODS);
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
