#include "datagram.h"

#include <errno.h>
#include <sys/socket.h>

#include "arguments.h"
#include "endpoint.h"
#include "errors.h"
#include "loop.h"
#include "source-cache.h"

/* Every socket receives into this. Only the pages that datagrams have reached take memory. */
static uint8_t receive_buffer[65536];
static JSValue receive_array;

/* Debian 12's qemu-mips swaps only 16 bits of an interface index, which leaves it shifted. */
static void mend_emulated_scope(union socket_address *address) {
    if (address->any.sa_family != AF_INET6)
        return;
    char name[IF_NAMESIZE];
    uint32_t index = address->v6.sin6_scope_id;
    if (index != 0 && (index & 0xffff) == 0 && !if_indextoname(index, name))
        address->v6.sin6_scope_id = index >> 16;
}

static void receive_one(JSContext *js, int descriptor, JSValueConst callback) {
    union socket_address source;
    socklen_t source_size = sizeof source;
    ssize_t length =
        recvfrom(descriptor, receive_buffer, sizeof receive_buffer, 0, &source.any, &source_size);
    if (length < 0)
        return;

    mend_emulated_scope(&source);
    JSValueConst from = source_cache_get(js, &source);
    if (JS_IsException(from)) {
        report_uncaught(js);
        return;
    }
    JSValueConst arguments[] = {receive_array, JS_NewInt32(js, length), from};
    loop_call(js, callback, COUNT_OF(arguments), arguments);
}

static struct endpoint *to_endpoint(JSContext *js, JSValueConst value) {
    struct endpoint *endpoint = endpoint_of(value);
    if (!endpoint)
        JS_ThrowTypeError(js, "not an Endpoint");
    return endpoint;
}

static int set_option(int descriptor, int level, int name, int value) {
    return setsockopt(descriptor, level, name, &value, sizeof value);
}

static JSValue open_bound(JSContext *js, JSValueConst at, int type, int protocol) {
    const struct endpoint *local = to_endpoint(js, at);
    if (!local)
        return JS_EXCEPTION;
    int family = local->address.any.sa_family;
    int descriptor = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
    if (descriptor < 0)
        return throw_host_error(js, errno);

    if (family == AF_INET6 && (set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 1) < 0 ||
                               set_option(descriptor, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0) < 0))
        return throw_and_close(js, descriptor);
    if (bind(descriptor, &local->address.any, address_size(&local->address)) < 0)
        return throw_and_close(js, descriptor);
    return JS_NewInt32(js, descriptor);
}

NATIVE_FUNCTION(open_udp) {
    return open_bound(js, argv[0], SOCK_DGRAM, IPPROTO_UDP);
}

NATIVE_FUNCTION(open_icmp) {
    return open_bound(js, argv[0], SOCK_RAW, IPPROTO_ICMP);
}

NATIVE_FUNCTION(local_endpoint) {
    int descriptor;
    union socket_address address;
    socklen_t size = sizeof address;
    if (!to_descriptor(js, argv[0], &descriptor))
        return JS_EXCEPTION;
    if (getsockname(descriptor, &address.any, &size) < 0)
        return throw_host_error(js, errno);
    mend_emulated_scope(&address);
    return endpoint_new(js, &address);
}

NATIVE_FUNCTION(receive_datagrams) {
    int descriptor;
    if (!to_descriptor(js, argv[0], &descriptor))
        return JS_EXCEPTION;
    return loop_watch(js, descriptor, WATCH_READABLE, receive_one, argv[1]);
}

static bool send_to(int descriptor, struct bytes datagram, const struct endpoint *to) {
    return sendto(descriptor, datagram.data, datagram.length, 0, &to->address.any,
                  address_size(&to->address)) >= 0;
}

NATIVE_FUNCTION(send_datagram) {
    struct endpoint *to = endpoint_of(argv[3]);
    if (!to)
        return JS_FALSE;

    int descriptor;
    struct bytes datagram;
    JSValueConst range[] = {argv[1], JS_NewInt32(js, 0), argv[2]};
    if (!to_descriptor(js, argv[0], &descriptor) || !to_range(js, range, &datagram)) {
        /* Sending never throws. */
        JS_FreeValue(js, JS_GetException(js));
        return JS_TRUE;
    }
    if (!send_to(descriptor, datagram, to) && errno != EAGAIN && endpoint_follow_interface(to))
        send_to(descriptor, datagram, to);
    return JS_TRUE;
}

NATIVE_FUNCTION(set_membership) {
    int descriptor, interface_index;
    const struct endpoint *group = to_endpoint(js, argv[1]);
    if (!group || !to_descriptor(js, argv[0], &descriptor) ||
        !to_int(js, argv[2], 1, INT32_MAX, &interface_index))
        return JS_EXCEPTION;
    if (group->address.any.sa_family != AF_INET6)
        return throw_host_error(js, EINVAL);

    struct ipv6_mreq request = {group->address.v6.sin6_addr, interface_index};
    int option = JS_ToBool(js, argv[3]) ? IPV6_ADD_MEMBERSHIP : IPV6_DROP_MEMBERSHIP;
    if (setsockopt(descriptor, IPPROTO_IPV6, option, &request, sizeof request) == 0)
        return JS_UNDEFINED;
    /* These two say that things are as asked already. */
    bool harmless = errno == (option == IPV6_ADD_MEMBERSHIP ? EADDRINUSE : EADDRNOTAVAIL);
    return harmless ? JS_UNDEFINED : throw_host_error(js, errno);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("openUdp", 1, open_udp),
    JS_CFUNC_DEF("openIcmp", 1, open_icmp),
    JS_CFUNC_DEF("localEndpoint", 1, local_endpoint),
    JS_CFUNC_DEF("receiveDatagrams", 2, receive_datagrams),
    JS_CFUNC_DEF("sendDatagram", 4, send_datagram),
    JS_CFUNC_DEF("setMembership", 4, set_membership),
};

void datagram_install(JSContext *js, JSValueConst native) {
    receive_array = new_uint8_array(
        js, JS_NewArrayBuffer(js, receive_buffer, sizeof receive_buffer, NULL, NULL, false));
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}

void datagram_release(JSContext *js) {
    source_cache_release(js);
    JS_FreeValue(js, receive_array);
}
