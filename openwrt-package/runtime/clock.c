#include "clock.h"

#include <time.h>

#include "native.h"

static int64_t started_ms;
/* Negative until the event loop starts. */
static int64_t ticked_ms = -1;
static int64_t asleep_ms, last_sleep_ms;

static int64_t read_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000 - started_ms;
}

int64_t clock_tick(void) {
    return ticked_ms = read_ms();
}

void clock_wake(void) {
    int64_t fell_asleep_ms = ticked_ms < 0 ? 0 : ticked_ms;
    last_sleep_ms = clock_tick() - fell_asleep_ms;
    asleep_ms += last_sleep_ms;
}

int64_t clock_slept_ms(void) {
    return last_sleep_ms;
}

int64_t clock_now_ms(void) {
    return ticked_ms < 0 ? read_ms() : ticked_ms;
}

NATIVE_FUNCTION(now_ms) {
    return JS_NewInt64(js, clock_now_ms());
}

NATIVE_FUNCTION(busy_ms) {
    return JS_NewInt64(js, clock_now_ms() - asleep_ms);
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("busyMs", 0, busy_ms),
    JS_CFUNC_DEF("nowMs", 0, now_ms),
};

void clock_install(JSContext *js, JSValueConst native) {
    started_ms = read_ms();
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
