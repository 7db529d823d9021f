/*
 * The machine's network interfaces, by ioctl. getifaddrs would be shorter, but it speaks netlink,
 * and never returns under Debian 12's qemu-mips on a recent kernel.
 */
#include <errno.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "arguments.h"
#include "endpoint.h"
#include "errors.h"
#include "utf8.h"

enum { MAC_BYTES = 6, IPV4_ADDRESS_LIMIT = 512 };

static int open_any_socket(void) {
    return socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
}

/* Given an address as well as a name, the kernel answers with the mask of that very address. */
static JSValue describe_ipv4(JSContext *js, int descriptor, struct ifreq request) {
    char text[INET6_ADDRSTRLEN];
    union socket_address address = {.any = request.ifr_addr};
    format_ip(&address, text);
    if (ioctl(descriptor, SIOCGIFNETMASK, &request) < 0)
        return JS_UNDEFINED;
    union socket_address mask = {.any = request.ifr_netmask};

    JSValue entry = JS_NewObject(js);
    JS_SetPropertyStr(js, entry, "name", text_to_string(js, request.ifr_name));
    JS_SetPropertyStr(js, entry, "address", JS_NewString(js, text));
    JS_SetPropertyStr(js, entry, "prefixLength",
                      JS_NewInt32(js, __builtin_popcount(mask.v4.sin_addr.s_addr)));
    return entry;
}

NATIVE_FUNCTION(ipv4_addresses) {
    struct ifreq requests[IPV4_ADDRESS_LIMIT];
    struct ifconf listing = {.ifc_len = sizeof requests, .ifc_req = requests};
    int descriptor = open_any_socket();
    if (descriptor < 0)
        return throw_host_error(js, errno);
    if (ioctl(descriptor, SIOCGIFCONF, &listing) < 0)
        return throw_and_close(js, descriptor);

    JSValue list = JS_NewArray(js);
    uint32_t count = 0;
    for (size_t i = 0; i < listing.ifc_len / sizeof requests[0]; i++) {
        JSValue entry = describe_ipv4(js, descriptor, requests[i]);
        if (!JS_IsUndefined(entry))
            JS_SetPropertyUint32(js, list, count++, entry);
    }
    close(descriptor);
    return list;
}

NATIVE_FUNCTION(mac_if_running) {
    struct ifreq request = {0};
    if (!to_text(js, argv[0], request.ifr_name, sizeof request.ifr_name))
        return JS_EXCEPTION;
    int descriptor = open_any_socket();
    if (descriptor < 0)
        return throw_host_error(js, errno);

    bool running = ioctl(descriptor, SIOCGIFFLAGS, &request) == 0 && (request.ifr_flags & IFF_UP) &&
                   (request.ifr_flags & IFF_RUNNING);
    /* The kernel leaves these bytes alone where there is no hardware address. */
    request.ifr_hwaddr = (struct sockaddr){0};
    running = running && ioctl(descriptor, SIOCGIFHWADDR, &request) == 0;
    close(descriptor);
    if (!running)
        return JS_UNDEFINED;
    const uint8_t *mac = (const uint8_t *)request.ifr_hwaddr.sa_data;
    return new_uint8_array(js, JS_NewArrayBufferCopy(js, mac, MAC_BYTES));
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
    JS_CFUNC_DEF("ipv4Addresses", 0, ipv4_addresses),
    JS_CFUNC_DEF("macIfRunning", 1, mac_if_running),
    JS_CFUNC_DEF("interfaceIndex", 1, interface_index),
};

void interfaces_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
