#include "endpoint.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "arguments.h"

static JSClassID endpoint_class;

void format_ip(const union socket_address *address, char text[INET6_ADDRSTRLEN]) {
    if (address->any.sa_family == AF_INET6)
        inet_ntop(AF_INET6, &address->v6.sin6_addr, text, INET6_ADDRSTRLEN);
    else
        inet_ntop(AF_INET, &address->v4.sin_addr, text, INET6_ADDRSTRLEN);
}

static bool parse_ip(JSContext *js, JSValueConst value, union socket_address *address) {
    char text[INET6_ADDRSTRLEN];
    *address = (union socket_address){.v6 = {0}};
    if (!to_text(js, value, text, sizeof text)) {
        JS_FreeValue(js, JS_GetException(js));
        return false;
    }
    if (inet_pton(AF_INET, text, &address->v4.sin_addr) == 1) {
        address->v4.sin_family = AF_INET;
        return true;
    }
    /* A failed attempt may have written to what is sin6_flowinfo. */
    address->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6};
    return inet_pton(AF_INET6, text, &address->v6.sin6_addr) == 1;
}

static bool define(JSContext *js, JSValueConst object, const char *name, JSValue value) {
    return !JS_IsException(value) &&
           JS_DefinePropertyValueStr(js, object, name, value, JS_PROP_ENUMERABLE) >= 0;
}

static bool describe(JSContext *js, JSValueConst object, const struct endpoint *endpoint) {
    bool ipv6 = endpoint->address.any.sa_family == AF_INET6;
    int port = ntohs(ipv6 ? endpoint->address.v6.sin6_port : endpoint->address.v4.sin_port);
    char ip[INET6_ADDRSTRLEN];
    char address[sizeof ip + sizeof endpoint->interface];
    char key[sizeof address + sizeof "[]:65535"];

    format_ip(&endpoint->address, ip);
    snprintf(address, sizeof address, "%s%s%s", ip, endpoint->interface[0] ? "%" : "",
             endpoint->interface);
    snprintf(key, sizeof key, ipv6 ? "[%s]:%d" : "%s:%d", address, port);
    return define(js, object, "address", JS_NewString(js, address)) &&
           define(js, object, "port", JS_NewInt32(js, port)) &&
           define(js, object, "key", JS_NewString(js, key));
}

JSValue endpoint_new(JSContext *js, const union socket_address *address) {
    JSValue object = JS_NewObjectClass(js, endpoint_class);
    if (JS_IsException(object))
        return object;
    struct endpoint *endpoint = js_mallocz(js, sizeof *endpoint);
    if (endpoint) {
        JS_SetOpaque(object, endpoint);
        endpoint->address = *address;
        uint32_t index = address->any.sa_family == AF_INET6 ? address->v6.sin6_scope_id : 0;
        /* A datagram can outlive the interface that it came in on. */
        if (index != 0 && !if_indextoname(index, endpoint->interface))
            snprintf(endpoint->interface, sizeof endpoint->interface, "%u", index);
        if (describe(js, object, endpoint))
            return object;
    }
    JS_FreeValue(js, object);
    return JS_EXCEPTION;
}

struct endpoint *endpoint_of(JSValueConst value) {
    return JS_GetOpaque(value, endpoint_class);
}

bool endpoint_follow_interface(struct endpoint *endpoint) {
    uint32_t index = endpoint->interface[0] ? if_nametoindex(endpoint->interface) : 0;
    if (index == 0 || index == endpoint->address.v6.sin6_scope_id)
        return false;
    endpoint->address.v6.sin6_scope_id = index;
    return true;
}

NATIVE_FUNCTION(canonical_ip) {
    union socket_address address;
    char text[INET6_ADDRSTRLEN];
    if (!parse_ip(js, argv[0], &address))
        return JS_UNDEFINED;
    format_ip(&address, text);
    return JS_NewString(js, text);
}

NATIVE_FUNCTION(new_endpoint) {
    union socket_address address;
    int port, interface_index;
    if (!parse_ip(js, argv[0], &address))
        return JS_ThrowTypeError(js, "not an IP address");
    if (!to_int(js, argv[1], 0, UINT16_MAX, &port) ||
        !to_int(js, argv[2], 0, INT32_MAX, &interface_index))
        return JS_EXCEPTION;

    if (address.any.sa_family == AF_INET6) {
        address.v6.sin6_port = htons(port);
        address.v6.sin6_scope_id = interface_index;
    } else {
        address.v4.sin_port = htons(port);
    }
    return endpoint_new(js, &address);
}

static void finalize(JSRuntime *runtime, JSValue object) {
    js_free_rt(runtime, endpoint_of(object));
}

static const JSClassDef CLASS = {"Endpoint", .finalizer = finalize};

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("canonicalIp", 1, canonical_ip),
    JS_CFUNC_DEF("endpoint", 3, new_endpoint),
};

void endpoint_install(JSContext *js, JSValueConst native) {
    native_class(js, &endpoint_class, &CLASS);
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
