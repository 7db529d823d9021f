/*
 * Gives Node setns(2). A socket stays in the network namespace that it was opened in, so one test
 * process, with one clock, can play phones in many namespaces.
 */
#include <errno.h>
#include <node_api.h>
#include <sched.h>
#include <string.h>

/* enter(descriptor): moves the calling thread to that network namespace. */
static napi_value enter(napi_env env, napi_callback_info call) {
    size_t count = 1;
    napi_value argument;
    int32_t descriptor = -1;
    napi_get_cb_info(env, call, &count, &argument, NULL, NULL);
    napi_get_value_int32(env, argument, &descriptor);
    if (setns(descriptor, CLONE_NEWNET) < 0)
        napi_throw_error(env, NULL, strerror(errno));
    return NULL;
}

NAPI_MODULE_INIT() {
    napi_value function;
    napi_create_function(env, "enter", NAPI_AUTO_LENGTH, enter, NULL, &function);
    napi_set_named_property(env, exports, "enter", function);
    return exports;
}
