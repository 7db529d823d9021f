#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "arguments.h"
#include "errors.h"
#include "sending.h"
#include "utf8.h"

static int word_count;
static char **words;
/* The writing end of each caught signal's pipe. */
static volatile sig_atomic_t signal_pipes[SIGTERM + 1];

void process_start(int argc, char **argv) {
    word_count = argc;
    words = argv;
    signal(SIGPIPE, SIG_IGN);
    /* Were one of these closed, a socket would take its number and be sent our logs. */
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            fail("/dev/null");
    }
}

NATIVE_FUNCTION(arguments) {
    JSValue list = JS_NewArray(js);
    for (int i = 1; i < word_count; i++)
        JS_SetPropertyUint32(js, list, i - 1, text_to_string(js, words[i]));
    return list;
}

NATIVE_FUNCTION(environment) {
    char name[NAME_MAX];
    if (!to_text(js, argv[0], name, sizeof name))
        return JS_EXCEPTION;
    const char *value = getenv(name);
    return value ? text_to_string(js, value) : JS_UNDEFINED;
}

NATIVE_FUNCTION(host_name) {
    struct utsname names;
    return uname(&names) < 0 ? throw_host_error(js, errno) : text_to_string(js, names.nodename);
}

NATIVE_FUNCTION(user_id) {
    return JS_NewInt64(js, geteuid());
}

NATIVE_FUNCTION(exit_now) {
    int code;
    if (!to_int(js, argv[0], INT_MIN, INT_MAX, &code))
        return JS_EXCEPTION;
    /* Output is never buffered, so there is nothing to flush. */
    sending_flush();
    _exit(code);
}

static void note_signal(int number) {
    int interrupted_errno = errno;
    /* If the pipe is full, the signal has been noted often enough. */
    MAYBE_UNUSED ssize_t written = write(signal_pipes[number], "", 1);
    errno = interrupted_errno;
}

NATIVE_FUNCTION(catch_signal) {
    int number, ends[2];
    if (!to_int(js, argv[0], SIGHUP, SIGTERM, &number))
        return JS_EXCEPTION;
    if (pipe2(ends, O_NONBLOCK | O_CLOEXEC) < 0)
        return throw_host_error(js, errno);
    signal_pipes[number] = ends[1];
    sigaction(number, &(struct sigaction){.sa_handler = note_signal, .sa_flags = SA_RESTART}, NULL);
    return JS_NewInt32(js, ends[0]);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("arguments", 0, arguments), JS_CFUNC_DEF("environment", 1, environment),
    JS_CFUNC_DEF("hostName", 0, host_name),  JS_CFUNC_DEF("userId", 0, user_id),
    JS_CFUNC_DEF("exit", 1, exit_now),       JS_CFUNC_DEF("catchSignal", 1, catch_signal),
};

void process_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
