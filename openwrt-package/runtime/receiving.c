#include "receiving.h"

#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "arguments.h"
#include "clock.h"
#include "endpoint.h"
#include "errors.h"
#include "loop.h"
#include "sockets.h"
#include "source-cache.h"

enum { BATCH = 8, DATAGRAM_BYTES = 65536 };

/* Every socket receives into these. Only the pages that datagrams have reached take memory. */
static uint8_t buffers[BATCH][DATAGRAM_BYTES];
static JSValue arrays[BATCH];

static void hand_over(JSContext *js, JSValueConst callback, int slot, size_t length,
                      union socket_address *source) {
    mend_emulated_scope(source);
    JSValueConst from = source_cache_get(js, source);
    if (JS_IsException(from)) {
        report_uncaught(js);
        return;
    }
    JSValueConst arguments[] = {arrays[slot], JS_NewInt32(js, length), from};
    loop_call(js, callback, COUNT_OF(arguments), arguments);
}

static void receive_one(JSContext *js, int descriptor, JSValueConst callback) {
    union socket_address source;
    socklen_t source_size = sizeof source;
    ssize_t length = recvfrom(descriptor, buffers[0], DATAGRAM_BYTES, 0, &source.any, &source_size);
    if (length >= 0)
        hand_over(js, callback, 0, length, &source);
}

static void receive_batch(JSContext *js, int descriptor, JSValueConst callback) {
    union socket_address sources[BATCH];
    struct iovec vectors[BATCH];
    struct mmsghdr messages[BATCH] = {0};
    for (int slot = 0; slot < BATCH; slot++) {
        vectors[slot] = (struct iovec){buffers[slot], DATAGRAM_BYTES};
        messages[slot].msg_hdr.msg_name = &sources[slot];
        messages[slot].msg_hdr.msg_namelen = sizeof sources[slot];
        messages[slot].msg_hdr.msg_iov = &vectors[slot];
        messages[slot].msg_hdr.msg_iovlen = 1;
    }
    /* Not through musl, which on 32-bit targets first tries a call that older kernels lack. */
    int count = syscall(SYS_recvmmsg, descriptor, messages, BATCH, 0, NULL);

    /* A callback may close its socket, and another may then get the same descriptor. */
    JSValue held = JS_DupValue(js, callback);
    for (int slot = 0; slot < count && loop_still_calls(descriptor, held); slot++)
        hand_over(js, held, slot, messages[slot].msg_len, &sources[slot]);
    JS_FreeValue(js, held);
}

/* If we have only just woken, one datagram woke us, and looking for more would be wasted. */
static void receive(JSContext *js, int descriptor, JSValueConst callback) {
    (clock_slept_ms() > 0 ? receive_one : receive_batch)(js, descriptor, callback);
}

NATIVE_FUNCTION(receive_datagrams) {
    int descriptor;
    if (!to_descriptor(js, argv[0], &descriptor))
        return JS_EXCEPTION;
    return loop_watch(js, descriptor, WATCH_READABLE, receive, argv[1]);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("receiveDatagrams", 2, receive_datagrams),
};

void receiving_install(JSContext *js, JSValueConst native) {
    for (int slot = 0; slot < BATCH; slot++) {
        JSValue buffer = JS_NewArrayBuffer(js, buffers[slot], DATAGRAM_BYTES, NULL, NULL, false);
        arrays[slot] = new_uint8_array(js, buffer);
    }
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}

void receiving_release(JSContext *js) {
    source_cache_release(js);
    for (int slot = 0; slot < BATCH; slot++)
        JS_FreeValue(js, arrays[slot]);
}
