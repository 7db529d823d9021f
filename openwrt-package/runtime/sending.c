#include "sending.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "arguments.h"
#include "endpoint.h"

enum { QUEUE_DATAGRAMS = 32, QUEUE_BYTES = 8192 };

struct waiting {
    int descriptor;
    struct bytes datagram;
    struct endpoint to;
};

static struct waiting queue[QUEUE_DATAGRAMS];
static uint8_t queued_bytes[QUEUE_BYTES];
static int queued_count;
static size_t queued_length;
static bool has_sent_first;

static bool send_to(int descriptor, struct bytes datagram, const struct endpoint *to) {
    return sendto(descriptor, datagram.data, datagram.length, 0, &to->address.any,
                  address_size(&to->address)) >= 0;
}

static void send_singly(int descriptor, struct bytes datagram, struct endpoint *to) {
    if (!send_to(descriptor, datagram, to) && errno != EAGAIN && endpoint_follow_interface(to))
        send_to(descriptor, datagram, to);
}

/* Sends from `first` on, as far as the descriptor stays the same. Gives how many it dealt with. */
static int send_run(int first) {
    struct iovec vectors[QUEUE_DATAGRAMS];
    struct mmsghdr messages[QUEUE_DATAGRAMS];
    struct waiting *run = &queue[first];
    int count = 0;
    for (; first + count < queued_count && run[count].descriptor == run->descriptor; count++) {
        vectors[count] = (struct iovec){run[count].datagram.data, run[count].datagram.length};
        memset(&messages[count], 0, sizeof messages[count]);
        messages[count].msg_hdr.msg_name = &run[count].to.address;
        messages[count].msg_hdr.msg_namelen = address_size(&run[count].to.address);
        messages[count].msg_hdr.msg_iov = &vectors[count];
        messages[count].msg_hdr.msg_iovlen = 1;
    }
    /* Not through musl, which on 64-bit targets makes one call for each message. */
    int sent = count > 1 ? syscall(SYS_sendmmsg, run->descriptor, messages, count, 0) : 0;
    if (sent > 0)
        return sent;
    /* One that the kernel refuses must not take the rest with it. */
    send_singly(run->descriptor, run->datagram, &run->to);
    return 1;
}

static void send_queued(void) {
    for (int first = 0; first < queued_count;)
        first += send_run(first);
    queued_count = 0;
    queued_length = 0;
}

void sending_flush(void) {
    if (queued_count > 0)
        send_queued();
    has_sent_first = false;
}

static void send_or_queue(int descriptor, struct bytes datagram, struct endpoint *to) {
    if (queued_count == QUEUE_DATAGRAMS || datagram.length > QUEUE_BYTES - queued_length)
        send_queued();
    if (!has_sent_first || datagram.length > QUEUE_BYTES) {
        has_sent_first = true;
        send_singly(descriptor, datagram, to);
        return;
    }
    uint8_t *copy = memcpy(queued_bytes + queued_length, datagram.data, datagram.length);
    queue[queued_count++] = (struct waiting){descriptor, {copy, datagram.length}, *to};
    queued_length += datagram.length;
}

NATIVE_FUNCTION(send_datagram) {
    struct endpoint *to = endpoint_of(argv[3]);
    if (!to)
        return JS_FALSE;

    int descriptor;
    struct bytes datagram;
    JSValueConst range[] = {argv[1], JS_NewInt32(js, 0), argv[2]};
    if (to_descriptor(js, argv[0], &descriptor) && to_range(js, range, &datagram))
        send_or_queue(descriptor, datagram, to);
    else
        /* Sending never throws. */
        JS_FreeValue(js, JS_GetException(js));
    return JS_TRUE;
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("sendDatagram", 4, send_datagram),
};

void sending_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
