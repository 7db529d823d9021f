/*
 * Level-triggered epoll, with one read per ready descriptor each time round. A lone packet thus
 * costs no read that ends in EAGAIN, and a flooded socket gets no more turns than a quiet one.
 */
#include "loop.h"

#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "arguments.h"
#include "clock.h"
#include "collector.h"
#include "errors.h"
#include "sending.h"
#include "timers.h"

enum {
    EVENTS_PER_TURN = 32,
    /* Longer than any gap between the packets of a voice. */
    LULL_MS = 150,
    /* After a shorter wait, what the last packet used is still in the caches. */
    COOLING_MS = 4,
};

struct watch {
    /* NULL while the descriptor is not watched. */
    ready_handler *handler;
    JSValue callback;
    bool keeps_alive;
};

/* From quickjs-fast-paths.patch. */
void JS_WarmCaches(void);

static int epoll;
/* Indexed by descriptor. */
static struct watch *watches;
static int watch_capacity;
static int keeping_alive;

static bool is_watched(int descriptor) {
    return descriptor < watch_capacity && watches[descriptor].handler;
}

bool loop_still_calls(int descriptor, JSValueConst callback) {
    return is_watched(descriptor) &&
           JS_VALUE_GET_PTR(watches[descriptor].callback) == JS_VALUE_GET_PTR(callback);
}

static bool make_room(JSContext *js, int descriptor) {
    if (descriptor < watch_capacity)
        return true;
    int capacity = 2 * (descriptor + 1);
    struct watch *grown = js_realloc(js, watches, capacity * sizeof *grown);
    if (!grown)
        return false;
    memset(grown + watch_capacity, 0, (capacity - watch_capacity) * sizeof *grown);
    watches = grown;
    watch_capacity = capacity;
    return true;
}

static void forget(JSContext *js, int descriptor) {
    if (!is_watched(descriptor))
        return;
    struct watch *watch = &watches[descriptor];
    keeping_alive -= watch->keeps_alive;
    watch->handler = NULL;
    JS_FreeValue(js, watch->callback);
}

static void stop_watching(JSContext *js, int descriptor) {
    if (is_watched(descriptor))
        epoll_ctl(epoll, EPOLL_CTL_DEL, descriptor, &(struct epoll_event){0});
    forget(js, descriptor);
}

JSValue loop_watch(JSContext *js, int descriptor, int flags, ready_handler *handler,
                   JSValueConst callback) {
    struct epoll_event event = {
        .events = (flags & WATCH_READABLE ? EPOLLIN : 0) | (flags & WATCH_WRITABLE ? EPOLLOUT : 0),
        .data.fd = descriptor,
    };
    int operation = is_watched(descriptor) ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
    if (epoll_ctl(epoll, operation, descriptor, &event) < 0)
        return throw_host_error(js, errno);
    if (!make_room(js, descriptor)) {
        epoll_ctl(epoll, EPOLL_CTL_DEL, descriptor, &event);
        return JS_EXCEPTION;
    }

    struct watch watch = {handler, JS_DupValue(js, callback), !(flags & WATCH_IN_BACKGROUND)};
    forget(js, descriptor);
    watches[descriptor] = watch;
    keeping_alive += watch.keeps_alive;
    return JS_UNDEFINED;
}

static void run_promise_jobs(JSContext *js) {
    JSContext *job_context;
    for (int ran; (ran = JS_ExecutePendingJob(JS_GetRuntime(js), &job_context)) != 0;) {
        if (ran < 0)
            report_uncaught(js);
    }
}

void loop_call(JSContext *js, JSValueConst callback, int argc, JSValueConst *argv) {
    /* A callback may close its own socket, and so drop the last reference to itself. */
    JSValue held = JS_DupValue(js, callback);
    JSValue result = JS_Call(js, held, JS_UNDEFINED, argc, argv);
    if (JS_IsException(result))
        report_uncaught(js);
    JS_FreeValue(js, result);
    JS_FreeValue(js, held);
    run_promise_jobs(js);
}

void loop_run(JSContext *js) {
    run_promise_jobs(js);
    sending_flush();
    while (keeping_alive > 0 || timers_running()) {
        struct epoll_event events[EVENTS_PER_TURN];
        int wait_ms = timers_wait_ms();
        int count = epoll_wait(epoll, events, EVENTS_PER_TURN, wait_ms);
        if (count < 0 && errno != EINTR)
            fail("epoll_wait");
        clock_wake();
        if (clock_slept_ms() >= COOLING_MS)
            JS_WarmCaches();
        for (int i = 0; i < count; i++) {
            int descriptor = events[i].data.fd;
            if (is_watched(descriptor))
                watches[descriptor].handler(js, descriptor, watches[descriptor].callback);
            sending_flush();
        }
        timers_expire(js);
        sending_flush();
        collector_end_turn(JS_GetRuntime(js), count == 0 && wait_ms >= LULL_MS);
    }
}

static void just_call(JSContext *js, MAYBE_UNUSED int descriptor, JSValueConst callback) {
    loop_call(js, callback, 0, NULL);
}

NATIVE_FUNCTION(watch) {
    int descriptor, flags;
    if (!to_descriptor(js, argv[0], &descriptor) ||
        !to_int(js, argv[1], 1, WATCH_READABLE | WATCH_WRITABLE | WATCH_IN_BACKGROUND, &flags))
        return JS_EXCEPTION;
    return loop_watch(js, descriptor, flags, just_call, argv[2]);
}

NATIVE_FUNCTION(unwatch) {
    int descriptor;
    if (!to_descriptor(js, argv[0], &descriptor))
        return JS_EXCEPTION;
    stop_watching(js, descriptor);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(close_descriptor) {
    int descriptor;
    if (!to_descriptor(js, argv[0], &descriptor))
        return JS_EXCEPTION;
    sending_flush();
    stop_watching(js, descriptor);
    close(descriptor);
    return JS_UNDEFINED;
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("watch", 3, watch),
    JS_CFUNC_DEF("unwatch", 1, unwatch),
    JS_CFUNC_DEF("close", 1, close_descriptor),
};

void loop_install(JSContext *js, JSValueConst native) {
    epoll = epoll_create1(EPOLL_CLOEXEC);
    if (epoll < 0)
        fail("epoll_create1");
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}

void loop_release(JSContext *js) {
    for (int descriptor = 0; descriptor < watch_capacity; descriptor++)
        forget(js, descriptor);
    js_free(js, watches);
}
