/* Files, directories, and reading and writing on any descriptor. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "arguments.h"
#include "errors.h"
#include "loop.h"
#include "utf8.h"

enum { WOULD_BLOCK = -1 };

static JSValue transferred(JSContext *js, ssize_t count) {
    if (count >= 0)
        return JS_NewInt32(js, count);
    if (errno == EAGAIN || errno == EINTR)
        return JS_NewInt32(js, WOULD_BLOCK);
    return throw_host_error(js, errno);
}

NATIVE_FUNCTION(read_bytes) {
    int descriptor;
    struct bytes target;
    if (!to_descriptor(js, argv[0], &descriptor) || !to_bytes(js, argv[1], &target))
        return JS_EXCEPTION;
    return transferred(js, read(descriptor, target.data, target.length));
}

NATIVE_FUNCTION(write_bytes) {
    int descriptor;
    struct bytes source;
    if (!to_descriptor(js, argv[0], &descriptor) || !to_bytes(js, argv[1], &source))
        return JS_EXCEPTION;
    return transferred(js, write(descriptor, source.data, source.length));
}

NATIVE_FUNCTION(wait_until_ready) {
    int descriptor, direction, timeout_ms, count;
    if (!to_descriptor(js, argv[0], &descriptor) ||
        !to_int(js, argv[1], WATCH_READABLE, WATCH_WRITABLE, &direction) ||
        !to_int(js, argv[2], -1, INT_MAX, &timeout_ms))
        return JS_EXCEPTION;
    struct pollfd request = {descriptor, direction == WATCH_READABLE ? POLLIN : POLLOUT, 0};
    do {
        count = poll(&request, 1, timeout_ms);
    } while (count < 0 && errno == EINTR);
    return count < 0 ? throw_host_error(js, errno) : JS_NewBool(js, count > 0);
}

NATIVE_FUNCTION(open_for_reading) {
    char path[PATH_MAX];
    if (!to_text(js, argv[0], path, sizeof path))
        return JS_EXCEPTION;
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    return descriptor < 0 ? throw_host_error(js, errno) : JS_NewInt32(js, descriptor);
}

NATIVE_FUNCTION(read_directory) {
    char path[PATH_MAX];
    if (!to_text(js, argv[0], path, sizeof path))
        return JS_EXCEPTION;
    DIR *directory = opendir(path);
    if (!directory)
        return throw_host_error(js, errno);

    JSValue names = JS_NewArray(js);
    uint32_t count = 0;
    for (const struct dirent *entry; (entry = readdir(directory));)
        JS_SetPropertyUint32(js, names, count++, text_to_string(js, entry->d_name));
    closedir(directory);
    return names;
}

NATIVE_FUNCTION(is_socket_file) {
    char path[PATH_MAX];
    struct stat status;
    if (!to_text(js, argv[0], path, sizeof path))
        return JS_EXCEPTION;
    return JS_NewBool(js, lstat(path, &status) == 0 && S_ISSOCK(status.st_mode));
}

NATIVE_FUNCTION(remove_file) {
    char path[PATH_MAX];
    if (!to_text(js, argv[0], path, sizeof path))
        return JS_EXCEPTION;
    return unlink(path) < 0 && errno != ENOENT ? throw_host_error(js, errno) : JS_UNDEFINED;
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("read", 2, read_bytes),
    JS_CFUNC_DEF("write", 2, write_bytes),
    JS_CFUNC_DEF("waitUntilReady", 3, wait_until_ready),
    JS_CFUNC_DEF("openForReading", 1, open_for_reading),
    JS_CFUNC_DEF("readDirectory", 1, read_directory),
    JS_CFUNC_DEF("isSocketFile", 1, is_socket_file),
    JS_CFUNC_DEF("removeFile", 1, remove_file),
};

void files_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
