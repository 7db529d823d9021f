/* Unix stream sockets, all non-blocking. */
#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "arguments.h"
#include "errors.h"

enum { BACKLOG = 128, SOCKET_FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC };

typedef int attach_function(int descriptor, const struct sockaddr *address, socklen_t size);

static JSValue open_at(JSContext *js, JSValueConst path, attach_function *attach) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!to_text(js, path, address.sun_path, sizeof address.sun_path))
        return JS_EXCEPTION;
    /* The empty path would be an abstract socket, which any user can reach. */
    if (!address.sun_path[0])
        return throw_host_error(js, ENOENT);

    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCKET_FLAGS, 0);
    if (descriptor < 0)
        return throw_host_error(js, errno);
    if (attach(descriptor, (const struct sockaddr *)&address, sizeof address) < 0)
        return throw_and_close(js, descriptor);
    return JS_NewInt32(js, descriptor);
}

static int listen_privately(int descriptor, const struct sockaddr *address, socklen_t size) {
    mode_t previous = umask(S_IXUSR | S_IRWXG | S_IRWXO);
    int result = bind(descriptor, address, size);
    umask(previous);
    return result < 0 ? result : listen(descriptor, BACKLOG);
}

/* A Unix socket connects at once or not at all. */
static int connect_now(int descriptor, const struct sockaddr *address, socklen_t size) {
    return connect(descriptor, address, size);
}

NATIVE_FUNCTION(listen_unix) {
    return open_at(js, argv[0], listen_privately);
}

NATIVE_FUNCTION(connect_unix) {
    return open_at(js, argv[0], connect_now);
}

NATIVE_FUNCTION(accept_connection) {
    int listener;
    if (!to_descriptor(js, argv[0], &listener))
        return JS_EXCEPTION;
    int descriptor = accept4(listener, NULL, NULL, SOCKET_FLAGS);
    return descriptor < 0 ? throw_host_error(js, errno) : JS_NewInt32(js, descriptor);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("listenUnix", 1, listen_unix),
    JS_CFUNC_DEF("connectUnix", 1, connect_unix),
    JS_CFUNC_DEF("accept", 1, accept_connection),
};

void unix_socket_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
