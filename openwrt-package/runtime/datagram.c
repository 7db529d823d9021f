/* Opens UDP and ICMP sockets, and sets their options. */
#include "datagram.h"

#include <errno.h>
#include <sys/socket.h>

#include "arguments.h"
#include "endpoint.h"
#include "errors.h"
#include "receiving.h"
#include "sending.h"
#include "sockets.h"

enum { HIGHEST_DSCP = 63, ECN_BITS = 2 };

static bool configure_ipv4(int descriptor, int ttl, int traffic_class) {
    /*
     * Without this, a socket hears every group that any program has joined, on any interface.
     * qemu-user does not know the option, so a refusal is let pass.
     */
    set_option(descriptor, IPPROTO_IP, IP_MULTICAST_ALL, 0);
    return set_option(descriptor, IPPROTO_IP, IP_MULTICAST_LOOP, 0) == 0 &&
           set_option(descriptor, IPPROTO_IP, IP_TOS, traffic_class) == 0 &&
           (ttl == 0 || (set_option(descriptor, IPPROTO_IP, IP_TTL, ttl) == 0 &&
                         set_option(descriptor, IPPROTO_IP, IP_MULTICAST_TTL, ttl) == 0));
}

static bool configure_ipv6(int descriptor, int ttl, int traffic_class) {
    return set_option(descriptor, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0) == 0 &&
           set_option(descriptor, IPPROTO_IPV6, IPV6_TCLASS, traffic_class) == 0 &&
           (ttl == 0 || (set_option(descriptor, IPPROTO_IPV6, IPV6_UNICAST_HOPS, ttl) == 0 &&
                         set_option(descriptor, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, ttl) == 0));
}

NATIVE_FUNCTION(open_udp) {
    int ttl, dscp, interface_index;
    if (!to_int(js, argv[2], 0, UINT8_MAX, &ttl) || !to_int(js, argv[3], 0, HIGHEST_DSCP, &dscp) ||
        !to_int(js, argv[4], 0, INT32_MAX, &interface_index))
        return JS_EXCEPTION;
    bool reuse = JS_ToBool(js, argv[1]);
    int descriptor = open_bound(js, argv[0], SOCK_DGRAM, IPPROTO_UDP, reuse, interface_index);
    if (descriptor < 0)
        return JS_EXCEPTION;
    bool ipv6 = endpoint_of(argv[0])->address.any.sa_family == AF_INET6;
    if (!(ipv6 ? configure_ipv6 : configure_ipv4)(descriptor, ttl, dscp << ECN_BITS))
        return throw_and_close(js, descriptor);
    return JS_NewInt32(js, descriptor);
}

NATIVE_FUNCTION(open_icmp) {
    int descriptor = open_bound(js, argv[0], SOCK_RAW, IPPROTO_ICMP, false, 0);
    return descriptor < 0 ? JS_EXCEPTION : JS_NewInt32(js, descriptor);
}

static int change_membership(int descriptor, const union socket_address *group, int interface_index,
                             bool join) {
    if (group->any.sa_family == AF_INET6) {
        struct ipv6_mreq request = {group->v6.sin6_addr, interface_index};
        int option = join ? IPV6_ADD_MEMBERSHIP : IPV6_DROP_MEMBERSHIP;
        return setsockopt(descriptor, IPPROTO_IPV6, option, &request, sizeof request);
    }
    /* Debian 12's qemu-user wants this padded to a whole long, and the kernel does not mind. */
    union {
        struct ip_mreqn membership;
        long alignment;
    } request = {{.imr_multiaddr = group->v4.sin_addr, .imr_ifindex = interface_index}};
    int option = join ? IP_ADD_MEMBERSHIP : IP_DROP_MEMBERSHIP;
    return setsockopt(descriptor, IPPROTO_IP, option, &request, sizeof request);
}

NATIVE_FUNCTION(set_membership) {
    int descriptor, interface_index;
    const struct endpoint *group = to_endpoint(js, argv[1]);
    if (!group || !to_descriptor(js, argv[0], &descriptor) ||
        !to_int(js, argv[2], 1, INT32_MAX, &interface_index))
        return JS_EXCEPTION;

    bool join = JS_ToBool(js, argv[3]);
    if (change_membership(descriptor, &group->address, interface_index, join) == 0)
        return JS_UNDEFINED;
    /* These two say that things are as asked already. */
    bool harmless = errno == (join ? EADDRINUSE : EADDRNOTAVAIL);
    return harmless ? JS_UNDEFINED : throw_host_error(js, errno);
}

NATIVE_FUNCTION(set_multicast_interface) {
    int descriptor;
    struct ip_mreqn request = {0};
    if (!to_descriptor(js, argv[0], &descriptor) ||
        !to_int(js, argv[1], 1, INT32_MAX, &request.imr_ifindex))
        return JS_EXCEPTION;
    sending_flush();
    if (setsockopt(descriptor, IPPROTO_IP, IP_MULTICAST_IF, &request, sizeof request) < 0)
        return throw_host_error(js, errno);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(confine_udp) {
    int descriptor, interface_index;
    if (!to_descriptor(js, argv[0], &descriptor) ||
        !to_int(js, argv[1], 1, INT32_MAX, &interface_index))
        return JS_EXCEPTION;
    return confine(descriptor, interface_index) < 0 ? throw_host_error(js, errno) : JS_UNDEFINED;
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("openUdp", 5, open_udp),
    JS_CFUNC_DEF("confineUdp", 2, confine_udp),
    JS_CFUNC_DEF("openIcmp", 1, open_icmp),
    JS_CFUNC_DEF("setMembership", 4, set_membership),
    JS_CFUNC_DEF("setMulticastInterface", 2, set_multicast_interface),
};

void datagram_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
    receiving_install(js, native);
    sending_install(js, native);
}

void datagram_release(JSContext *js) {
    receiving_release(js);
}
