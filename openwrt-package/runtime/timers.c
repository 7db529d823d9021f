/* A binary heap of the running timers. Starting one makes no system call and no allocation. */
#include "timers.h"

#include <limits.h>
#include <math.h>

#include "clock.h"
#include "loop.h"

enum { STOPPED = -1 };

/* Thousands of years, and far from overflow. */
#define LONGEST_DELAY_MS 1e15

struct timer {
    int64_t deadline_ms;
    /* Counts starts, so that timers with one deadline expire in the order they were started. */
    uint64_t serial;
    /* In the heap, or STOPPED. */
    int place;
    JSValue callback;
    /* We hold a reference while it runs, for the bundle need not. */
    JSValue object;
};

static JSClassID timer_class;
/* Has room for every timer that exists. */
static struct timer **heap;
static int heap_capacity, running_count, existing_count;
static uint64_t next_serial;

static bool earlier(const struct timer *a, const struct timer *b) {
    if (a->deadline_ms != b->deadline_ms)
        return a->deadline_ms < b->deadline_ms;
    return a->serial < b->serial;
}

static void put(struct timer *timer, int place) {
    heap[place] = timer;
    timer->place = place;
}

/* Moves a timer up or down from the vacant `place` to where it belongs. */
static void settle(struct timer *timer, int place) {
    while (place > 0 && earlier(timer, heap[(place - 1) / 2])) {
        put(heap[(place - 1) / 2], place);
        place = (place - 1) / 2;
    }
    for (int child; (child = 2 * place + 1) < running_count; place = child) {
        if (child + 1 < running_count && earlier(heap[child + 1], heap[child]))
            child++;
        if (!earlier(heap[child], timer))
            break;
        put(heap[child], place);
    }
    put(timer, place);
}

/* The caller inherits the reference to the timer's object. */
static void take_out(struct timer *timer) {
    struct timer *last = heap[--running_count];
    if (last != timer)
        settle(last, timer->place);
    timer->place = STOPPED;
}

bool timers_running(void) {
    return running_count > 0;
}

int timers_wait_ms(void) {
    if (running_count == 0)
        return -1;
    /* Afresh, or the time that the callbacks took would make every timer late. */
    int64_t wait_ms = heap[0]->deadline_ms - clock_tick();
    return wait_ms < 0 ? 0 : wait_ms > INT_MAX ? INT_MAX : (int)wait_ms;
}

void timers_expire(JSContext *js) {
    int64_t now_ms = clock_now_ms();
    uint64_t first_too_new = next_serial;
    while (running_count > 0 && heap[0]->deadline_ms <= now_ms && heap[0]->serial < first_too_new) {
        struct timer *timer = heap[0];
        take_out(timer);
        loop_call(js, timer->callback, 0, NULL);
        JS_FreeValue(js, timer->object);
    }
}

static bool to_delay_ms(JSContext *js, JSValueConst value, int64_t *delay_ms) {
    /* The usual case stays clear of emulated floating point. */
    if (JS_VALUE_GET_TAG(value) == JS_TAG_INT) {
        *delay_ms = JS_VALUE_GET_INT(value) > 0 ? JS_VALUE_GET_INT(value) : 0;
        return true;
    }
    double real;
    if (JS_ToFloat64(js, &real, value) < 0)
        return false;
    *delay_ms = real > 0 ? (int64_t)ceil(fmin(real, LONGEST_DELAY_MS)) : 0;
    return true;
}

NATIVE_FUNCTION(start) {
    struct timer *timer = JS_GetOpaque2(js, self, timer_class);
    int64_t delay_ms;
    if (!timer || !to_delay_ms(js, argv[0], &delay_ms))
        return JS_EXCEPTION;
    timer->deadline_ms = clock_now_ms() + delay_ms;
    timer->serial = next_serial++;
    if (timer->place == STOPPED) {
        JS_DupValue(js, timer->object);
        timer->place = running_count++;
    }
    settle(timer, timer->place);
    return JS_UNDEFINED;
}

NATIVE_FUNCTION(stop) {
    struct timer *timer = JS_GetOpaque2(js, self, timer_class);
    if (!timer)
        return JS_EXCEPTION;
    if (timer->place != STOPPED) {
        take_out(timer);
        JS_FreeValue(js, timer->object);
    }
    return JS_UNDEFINED;
}

static JSValue is_running(JSContext *js, JSValueConst self) {
    struct timer *timer = JS_GetOpaque2(js, self, timer_class);
    return timer ? JS_NewBool(js, timer->place != STOPPED) : JS_EXCEPTION;
}

static bool make_room(JSContext *js) {
    if (existing_count < heap_capacity)
        return true;
    int capacity = 2 * (heap_capacity + 1);
    struct timer **grown = js_realloc(js, heap, capacity * sizeof *grown);
    if (!grown)
        return false;
    heap = grown;
    heap_capacity = capacity;
    return true;
}

NATIVE_FUNCTION(new_timer) {
    struct timer *timer = make_room(js) ? js_malloc(js, sizeof *timer) : NULL;
    JSValue object = timer ? JS_NewObjectClass(js, timer_class) : JS_EXCEPTION;
    if (JS_IsException(object)) {
        js_free(js, timer);
        return object;
    }
    *timer =
        (struct timer){.place = STOPPED, .callback = JS_DupValue(js, argv[0]), .object = object};
    JS_SetOpaque(object, timer);
    existing_count++;
    return object;
}

static void finalize(JSRuntime *runtime, JSValue object) {
    struct timer *timer = JS_GetOpaque(object, timer_class);
    JS_FreeValueRT(runtime, timer->callback);
    js_free_rt(runtime, timer);
    existing_count--;
}

static void mark(JSRuntime *runtime, JSValueConst object, JS_MarkFunc *mark_function) {
    struct timer *timer = JS_GetOpaque(object, timer_class);
    JS_MarkValue(runtime, timer->callback, mark_function);
}

static const JSClassDef CLASS = {"Timer", .finalizer = finalize, .gc_mark = mark};

static const JSCFunctionListEntry METHODS[] = {
    JS_CFUNC_DEF("start", 1, start),
    JS_CFUNC_DEF("stop", 0, stop),
    JS_CGETSET_DEF("running", is_running, NULL),
};

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("timer", 1, new_timer),
};

void timers_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native_class(js, &timer_class, &CLASS), METHODS);
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}

void timers_release(JSContext *js) {
    js_free(js, heap);
}
