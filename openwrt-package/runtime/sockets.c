/* Binding and addresses; TCP listeners; generic netlink. */
#include "sockets.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "arguments.h"
#include "errors.h"

enum {
    SOCKET_FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC,
    BACKLOG = 128,
    /* As Node has them. */
    KEEP_ALIVE_PROBES = 10,
    KEEP_ALIVE_PROBE_SECONDS = 1,
    /* From linux/netlink.h, which musl does not bring. */
    NETLINK_GENERIC = 16,
};

struct endpoint *to_endpoint(JSContext *js, JSValueConst value) {
    struct endpoint *endpoint = endpoint_of(value);
    if (!endpoint)
        JS_ThrowTypeError(js, "not an Endpoint");
    return endpoint;
}

int set_option(int descriptor, int level, int name, int value) {
    return setsockopt(descriptor, level, name, &value, sizeof value);
}

/* By name, since qemu-user and kernels before 5.0 lack SO_BINDTOIFINDEX. */
int confine(int descriptor, int interface_index) {
    char name[IF_NAMESIZE];
    if (!if_indextoname(interface_index, name)) {
        errno = ENODEV;
        return -1;
    }
    return setsockopt(descriptor, SOL_SOCKET, SO_BINDTODEVICE, name, strlen(name) + 1);
}

int open_bound(JSContext *js, JSValueConst at, int type, int protocol, bool reuse_address,
               int interface_index) {
    const struct endpoint *local = to_endpoint(js, at);
    if (!local)
        return -1;
    int family = local->address.any.sa_family;
    int descriptor = socket(family, type | SOCKET_FLAGS, protocol);
    if (descriptor < 0) {
        throw_host_error(js, errno);
        return -1;
    }
    if ((family == AF_INET6 && set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 1) < 0) ||
        (reuse_address && set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1) < 0) ||
        (interface_index != 0 && confine(descriptor, interface_index) < 0) ||
        bind(descriptor, &local->address.any, address_size(&local->address)) < 0) {
        throw_and_close(js, descriptor);
        return -1;
    }
    return descriptor;
}

void mend_emulated_scope(union socket_address *address) {
    if (address->any.sa_family != AF_INET6)
        return;
    char name[IF_NAMESIZE];
    uint32_t index = address->v6.sin6_scope_id;
    if (index != 0 && (index & 0xffff) == 0 && !if_indextoname(index, name))
        address->v6.sin6_scope_id = index >> 16;
}

/* Undefined if the socket has no such end, as when its connection has been reset. */
static JSValue end_of(JSContext *js, int descriptor, bool remote) {
    union socket_address address;
    socklen_t size = sizeof address;
    if ((remote ? getpeername(descriptor, &address.any, &size)
                : getsockname(descriptor, &address.any, &size)) < 0)
        return JS_UNDEFINED;
    mend_emulated_scope(&address);
    return endpoint_new(js, &address);
}

NATIVE_FUNCTION(local_endpoint) {
    int descriptor;
    return to_descriptor(js, argv[0], &descriptor) ? end_of(js, descriptor, false) : JS_EXCEPTION;
}

NATIVE_FUNCTION(remote_endpoint) {
    int descriptor;
    return to_descriptor(js, argv[0], &descriptor) ? end_of(js, descriptor, true) : JS_EXCEPTION;
}

/* Connecting a datagram socket makes the kernel choose a route, and sends nothing. */
NATIVE_FUNCTION(source_towards) {
    const struct endpoint *remote = to_endpoint(js, argv[0]);
    if (!remote)
        return JS_EXCEPTION;
    int descriptor = socket(remote->address.any.sa_family, SOCK_DGRAM | SOCKET_FLAGS, 0);
    if (descriptor < 0)
        return JS_UNDEFINED;
    bool routed = connect(descriptor, &remote->address.any, address_size(&remote->address)) == 0;
    JSValue source = routed ? end_of(js, descriptor, false) : JS_UNDEFINED;
    close(descriptor);
    return source;
}

static bool keep_alive(int descriptor, int idle_seconds) {
    return set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1) == 0 &&
           set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, idle_seconds) == 0 &&
           set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, KEEP_ALIVE_PROBE_SECONDS) == 0 &&
           set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, KEEP_ALIVE_PROBES) == 0;
}

/* Connections inherit the listener's options. */
NATIVE_FUNCTION(listen_tcp) {
    int idle_seconds;
    if (!to_int(js, argv[1], 0, INT16_MAX, &idle_seconds))
        return JS_EXCEPTION;
    int descriptor = open_bound(js, argv[0], SOCK_STREAM, IPPROTO_TCP, true, 0);
    if (descriptor < 0)
        return JS_EXCEPTION;
    if (set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1) < 0 ||
        (idle_seconds > 0 && !keep_alive(descriptor, idle_seconds)) ||
        listen(descriptor, BACKLOG) < 0)
        return throw_and_close(js, descriptor);
    return JS_NewInt32(js, descriptor);
}

NATIVE_FUNCTION(open_generic_netlink) {
    int descriptor = socket(AF_NETLINK, SOCK_RAW | SOCKET_FLAGS, NETLINK_GENERIC);
    return descriptor < 0 ? throw_host_error(js, errno) : JS_NewInt32(js, descriptor);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("localEndpoint", 1, local_endpoint),
    JS_CFUNC_DEF("remoteEndpoint", 1, remote_endpoint),
    JS_CFUNC_DEF("sourceTowards", 1, source_towards),
    JS_CFUNC_DEF("listenTcp", 2, listen_tcp),
    JS_CFUNC_DEF("openGenericNetlink", 0, open_generic_netlink),
};

void sockets_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
