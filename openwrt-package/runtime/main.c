/* Starts the engine, runs the bundle that is linked in, and then the event loop. */
#include <stdlib.h>

#include "collector.h"
#include "datagram.h"
#include "errors.h"
#include "heap.h"
#include "loop.h"
#include "native.h"
#include "process.h"
#include "timers.h"

/* Half of Linux's usual limit: deep recursion is an exception, not a crash. */
enum { STACK_BYTES = 4 * 1024 * 1024 };

/* From bytecode.S. */
extern const uint8_t bytecode[];
extern const uint32_t bytecode_size;

/* All of the language but `eval`, whose absence lets the linker leave the compiler out. */
static JSContext *new_context(JSRuntime *runtime) {
    JSContext *js = JS_NewContextRaw(runtime);
    if (!js)
        fail("starting QuickJS");
    JS_AddIntrinsicBaseObjects(js);
    JS_AddIntrinsicDate(js);
    JS_AddIntrinsicStringNormalize(js);
    JS_AddIntrinsicRegExp(js);
    JS_AddIntrinsicJSON(js);
    JS_AddIntrinsicProxy(js);
    JS_AddIntrinsicMapSet(js);
    JS_AddIntrinsicTypedArrays(js);
    JS_AddIntrinsicPromise(js);
    JS_AddIntrinsicWeakRef(js);
    return js;
}

static void run_bundle(JSContext *js) {
    JSValue bundle = JS_ReadObject(js, bytecode, bytecode_size, JS_READ_OBJ_BYTECODE);
    JSValue result = JS_IsException(bundle) ? bundle : JS_EvalFunction(js, bundle);
    if (JS_IsException(result))
        report_uncaught(js);
    JS_FreeValue(js, result);
}

int main(int argc, char **argv) {
    process_start(argc, argv);
    JSRuntime *runtime = collector_new_runtime();
    if (!runtime)
        fail("starting QuickJS");
    JS_SetMaxStackSize(runtime, STACK_BYTES);
    JSContext *js = new_context(runtime);
    native_install(js);

    run_bundle(js);
    heap_finish_start();
    loop_run(js);

    /* Whatever is left after this is a leak, which the sanitized build reports. */
    datagram_release(js);
    errors_release(js);
    loop_release(js);
    timers_release(js);
    JS_FreeContext(js);
    JS_FreeRuntime(runtime);
    return EXIT_SUCCESS;
}
