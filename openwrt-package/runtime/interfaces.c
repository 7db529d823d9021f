/* The machine's network interfaces. */
#include <errno.h>
#include <ifaddrs.h>
#include <netpacket/packet.h>

#include "arguments.h"
#include "endpoint.h"
#include "errors.h"

enum { MAC_BYTES = 6 };

static int prefix_length(const union socket_address *mask) {
    if (mask->any.sa_family == AF_INET)
        return __builtin_popcount(mask->v4.sin_addr.s_addr);
    int bits = 0;
    for (size_t i = 0; i < sizeof mask->v6.sin6_addr; i++)
        bits += __builtin_popcount(mask->v6.sin6_addr.s6_addr[i]);
    return bits;
}

static JSValue describe(JSContext *js, const struct ifaddrs *entry) {
    JSValue object = JS_NewObject(js);
    JS_SetPropertyStr(js, object, "name", JS_NewString(js, entry->ifa_name));

    int family = entry->ifa_addr->sa_family;
    if (family == AF_PACKET) {
        const struct sockaddr_ll *link = (const struct sockaddr_ll *)entry->ifa_addr;
        if (link->sll_halen == MAC_BYTES) {
            JSValue mac = JS_NewArrayBufferCopy(js, link->sll_addr, MAC_BYTES);
            JS_SetPropertyStr(js, object, "mac", new_uint8_array(js, mac));
        }
    } else if ((family == AF_INET || family == AF_INET6) && entry->ifa_netmask) {
        char text[INET6_ADDRSTRLEN];
        format_ip((const union socket_address *)entry->ifa_addr, text);
        int bits = prefix_length((const union socket_address *)entry->ifa_netmask);
        JS_SetPropertyStr(js, object, "address", JS_NewString(js, text));
        JS_SetPropertyStr(js, object, "prefixLength", JS_NewInt32(js, bits));
    }
    return object;
}

NATIVE_FUNCTION(interface_addresses) {
    struct ifaddrs *entries;
    if (getifaddrs(&entries) < 0)
        return throw_host_error(js, errno);

    JSValue list = JS_NewArray(js);
    uint32_t count = 0;
    for (const struct ifaddrs *entry = entries; entry; entry = entry->ifa_next) {
        if (entry->ifa_addr && (entry->ifa_flags & IFF_UP) && (entry->ifa_flags & IFF_RUNNING))
            JS_SetPropertyUint32(js, list, count++, describe(js, entry));
    }
    freeifaddrs(entries);
    return list;
}

NATIVE_FUNCTION(interface_index) {
    char name[IF_NAMESIZE];
    if (!to_text(js, argv[0], name, sizeof name)) {
        JS_FreeValue(js, JS_GetException(js));
        return JS_NewInt32(js, 0);
    }
    return JS_NewInt32(js, if_nametoindex(name));
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("interfaceAddresses", 0, interface_addresses),
    JS_CFUNC_DEF("interfaceIndex", 1, interface_index),
};

void interfaces_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
