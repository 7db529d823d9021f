#include "errors.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define NAMED(number)                                                                              \
    { number, #number }

static const struct {
    int number;
    const char *name;
} ERRNO_NAMES[] = {
    NAMED(EACCES),       NAMED(EADDRINUSE),      NAMED(EADDRNOTAVAIL), NAMED(EAFNOSUPPORT),
    NAMED(EAGAIN),       NAMED(EBADF),           NAMED(ECONNABORTED),  NAMED(ECONNREFUSED),
    NAMED(ECONNRESET),   NAMED(EEXIST),          NAMED(EFBIG),         NAMED(EHOSTUNREACH),
    NAMED(EINVAL),       NAMED(EISDIR),          NAMED(ELOOP),         NAMED(EMFILE),
    NAMED(ENAMETOOLONG), NAMED(ENETDOWN),        NAMED(ENETUNREACH),   NAMED(ENFILE),
    NAMED(ENOBUFS),      NAMED(ENODEV),          NAMED(ENOENT),        NAMED(ENOMEM),
    NAMED(ENOPROTOOPT),  NAMED(ENOSPC),          NAMED(ENOSYS),        NAMED(ENOTCONN),
    NAMED(ENOTDIR),      NAMED(ENOTSOCK),        NAMED(ENXIO),         NAMED(EPERM),
    NAMED(EPIPE),        NAMED(EPROTONOSUPPORT), NAMED(EPROTOTYPE),    NAMED(EROFS),
    NAMED(ETIMEDOUT),
};

static JSValue host_error_class;
static JSValue uncaught_handler;

static const char *errno_name(int number) {
    for (size_t i = 0; i < COUNT_OF(ERRNO_NAMES); i++) {
        if (ERRNO_NAMES[i].number == number)
            return ERRNO_NAMES[i].name;
    }
    return "EIO";
}

JSValue throw_host_error(JSContext *js, int number) {
    char reason[80];
    snprintf(reason, sizeof reason, "%s", strerror(number));
    if (islower((unsigned char)reason[1]))
        reason[0] = tolower((unsigned char)reason[0]);

    JSValue arguments[] = {JS_NewString(js, errno_name(number)), JS_NewString(js, reason)};
    JSValue error = JS_CallConstructor(js, host_error_class, COUNT_OF(arguments), arguments);
    JS_FreeValue(js, arguments[0]);
    JS_FreeValue(js, arguments[1]);
    return JS_IsException(error) ? error : JS_Throw(js, error);
}

JSValue throw_and_close(JSContext *js, int descriptor) {
    int number = errno;
    close(descriptor);
    return throw_host_error(js, number);
}

static _Noreturn void exit_with_exception(JSContext *js) {
    JSValue error = JS_GetException(js);
    const char *text = JS_ToCString(js, error);
    const char *stack =
        JS_IsError(js, error) ? JS_ToCString(js, JS_GetPropertyStr(js, error, "stack")) : NULL;
    fprintf(stderr, "meshptt: %s\n%s", text ? text : "uncaught exception", stack ? stack : "");
    _exit(EXIT_FAILURE);
}

void report_uncaught(JSContext *js) {
    if (JS_IsUndefined(uncaught_handler))
        exit_with_exception(js);

    JSValue handler = JS_DupValue(js, uncaught_handler);
    JSValue error = JS_GetException(js);
    JSValue result = JS_Call(js, handler, JS_UNDEFINED, 1, &error);
    if (JS_IsException(result))
        exit_with_exception(js);
    JS_FreeValue(js, result);
    JS_FreeValue(js, error);
    JS_FreeValue(js, handler);
}

void fail(const char *what) {
    fprintf(stderr, "meshptt: %s: %s\n", what, strerror(errno));
    _exit(EXIT_FAILURE);
}

static JSValue replace(JSContext *js, JSValue *kept, JSValueConst value) {
    JSValue previous = *kept;
    *kept = JS_DupValue(js, value);
    JS_FreeValue(js, previous);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(set_host_error_class) {
    return replace(js, &host_error_class, argv[0]);
}

NATIVE_FUNCTION(on_uncaught) {
    return replace(js, &uncaught_handler, argv[0]);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("setHostErrorClass", 1, set_host_error_class),
    JS_CFUNC_DEF("onUncaught", 1, on_uncaught),
};

void errors_install(JSContext *js, JSValueConst native) {
    host_error_class = uncaught_handler = JS_UNDEFINED;
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}

void errors_release(JSContext *js) {
    replace(js, &host_error_class, JS_UNDEFINED);
    replace(js, &uncaught_handler, JS_UNDEFINED);
}
