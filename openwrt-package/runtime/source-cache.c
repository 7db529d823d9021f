/* Set-associative, each set in order of last use. A flood of senders costs time, never memory. */
#include "source-cache.h"

#include <string.h>

enum { SET_BITS = 7, WAYS = 8 };

struct entry {
    /* NULL while the entry is empty. */
    const struct endpoint *endpoint;
    JSValue object;
};

static struct entry sets[1 << SET_BITS][WAYS];

/* Fibonacci hashing of the port and the part of the address that differs between neighbours. */
static struct entry *set_for(const union socket_address *address) {
    uint32_t key = address->any.sa_family == AF_INET6
                       ? ntohl(address->v6.sin6_addr.s6_addr32[3]) ^ (uint32_t)address->v6.sin6_port
                                                                         << 16
                       : ntohl(address->v4.sin_addr.s_addr) ^ (uint32_t)address->v4.sin_port << 16;
    return sets[key * 0x9e3779b1u >> (32 - SET_BITS)];
}

static bool same_address(const union socket_address *a, const union socket_address *b) {
    if (a->any.sa_family != b->any.sa_family)
        return false;
    if (a->any.sa_family == AF_INET)
        return a->v4.sin_port == b->v4.sin_port && a->v4.sin_addr.s_addr == b->v4.sin_addr.s_addr;
    return a->v6.sin6_port == b->v6.sin6_port && a->v6.sin6_scope_id == b->v6.sin6_scope_id &&
           memcmp(&a->v6.sin6_addr, &b->v6.sin6_addr, sizeof a->v6.sin6_addr) == 0;
}

static void evict(JSContext *js, struct entry *entry) {
    if (entry->endpoint)
        JS_FreeValue(js, entry->object);
    entry->endpoint = NULL;
}

JSValueConst source_cache_get(JSContext *js, const union socket_address *address) {
    struct entry *set = set_for(address);
    int way = 0;
    while (way < WAYS && !(set[way].endpoint && same_address(&set[way].endpoint->address, address)))
        way++;

    if (way == WAYS) {
        JSValue object = endpoint_new(js, address);
        if (JS_IsException(object))
            return object;
        evict(js, &set[--way]);
        set[way] = (struct entry){endpoint_of(object), object};
    }

    struct entry found = set[way];
    for (; way > 0; way--)
        set[way] = set[way - 1];
    set[0] = found;
    return found.object;
}

void source_cache_release(JSContext *js) {
    for (size_t set = 0; set < COUNT_OF(sets); set++) {
        for (int way = 0; way < WAYS; way++)
            evict(js, &sets[set][way]);
    }
}
