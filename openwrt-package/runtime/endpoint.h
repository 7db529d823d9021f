/* Endpoint objects, which hold their socket address ready for sending. */
#pragma once

#include <net/if.h>
#include <netinet/in.h>

#include "native.h"

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct endpoint {
    union socket_address address;
    /* Empty unless the address is link-local. The name lasts; the index in `address` may not. */
    char interface[IF_NAMESIZE];
};

static inline socklen_t address_size(const union socket_address *address) {
    return address->any.sa_family == AF_INET6 ? sizeof address->v6 : sizeof address->v4;
}

JSValue endpoint_new(JSContext *js, const union socket_address *address);

/* NULL if the value is not one of our Endpoint objects. */
struct endpoint *endpoint_of(JSValueConst value);

/* Looks the interface up again. True if it has a new index, as after being deleted and remade. */
bool endpoint_follow_interface(struct endpoint *endpoint);

/* Writes the IP address alone. */
void format_ip(const union socket_address *address, char text[INET6_ADDRSTRLEN]);
