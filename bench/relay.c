/*
 * The least that a relay can do: one blocking receive and one send for each datagram, from either
 * of two link-local neighbours to the other. The agent's CPU time is measured against this.
 *
 * Usage: relay PORT ADDRESS%INTERFACE ADDRESS%INTERFACE
 */
#include <arpa/inet.h>
#include <err.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

static struct sockaddr_in6 parse_neighbour(char *text, in_port_t port) {
    struct sockaddr_in6 neighbour = {.sin6_family = AF_INET6, .sin6_port = port};
    const char *address = strsep(&text, "%");
    if (text)
        neighbour.sin6_scope_id = if_nametoindex(text);
    if (!neighbour.sin6_scope_id || inet_pton(AF_INET6, address, &neighbour.sin6_addr) != 1)
        errx(2, "%s is not an IPv6 address on an interface that exists", address);
    return neighbour;
}

int main(int argc, char **argv) {
    if (argc != 4)
        errx(2, "usage: relay PORT ADDRESS%%INTERFACE ADDRESS%%INTERFACE");
    struct sockaddr_in6 local = {.sin6_family = AF_INET6, .sin6_port = htons(atoi(argv[1]))};
    struct sockaddr_in6 one = parse_neighbour(argv[2], local.sin6_port);
    struct sockaddr_in6 other = parse_neighbour(argv[3], local.sin6_port);

    int udp = socket(AF_INET6, SOCK_DGRAM, 0);
    if (udp < 0 || bind(udp, (struct sockaddr *)&local, sizeof local) < 0)
        err(1, "cannot listen on port %s", argv[1]);
    fputs("ready\n", stderr);

    for (;;) {
        char datagram[1280];
        struct sockaddr_in6 from;
        socklen_t size = sizeof from;
        ssize_t length =
            recvfrom(udp, datagram, sizeof datagram, 0, (struct sockaddr *)&from, &size);
        if (length < 0)
            err(1, "recvfrom");
        const struct sockaddr_in6 *to = from.sin6_scope_id == one.sin6_scope_id ? &other : &one;
        sendto(udp, datagram, length, 0, (const struct sockaddr *)to, sizeof *to);
    }
}
