/*
 * Counting references frees most things at once, but a call is a cycle. QuickJS looks for those
 * only when its heap has grown by half, so what a busy spell left would stay, scattered over pages
 * that cannot be given back. Standing between it and the allocator shows us the heap's size.
 */
#include "collector.h"

#include <stdlib.h>

#include "clock.h"
#include "heap.h"

enum {
    /* Without a lull, the heap may grow by one part in this many. */
    GROWTH_DIVISOR = 4,
    /* An idle router's heap changes by less. */
    WORTHWHILE_CHANGE_BYTES = 32 * 1024,
    LEAST_INTERVAL_MS = 1000,
};

/* Read from outside the process, by the benchmark of allocations. */
uint32_t collector_allocations;

static size_t heap_bytes, collected_bytes;
static int64_t collected_ms;

static void *resize(JSMallocState *state, void *block, size_t size) {
    collector_allocations += size > 0;
    size_t former_size = heap_size_of(block);
    void *resized = heap_resize(block, size);
    if (!resized && size > 0)
        return NULL;
    heap_bytes = state->malloc_size += heap_size_of(resized) - former_size;
    return resized;
}

static void *allocate(JSMallocState *state, size_t size) {
    return resize(state, NULL, size);
}

static void release(JSMallocState *state, void *block) {
    resize(state, block, 0);
}

JSRuntime *collector_new_runtime(void) {
    return JS_NewRuntime2(&(JSMallocFunctions){allocate, release, resize, heap_size_of}, NULL);
}

static void collect(JSRuntime *runtime) {
    JS_RunGC(runtime);
    collected_bytes = heap_bytes;
    collected_ms = clock_now_ms();
    /* QuickJS's own collection is left for a single turn that makes a great deal of garbage. */
    JS_SetGCThreshold(runtime, 2 * heap_bytes);
}

void collector_end_turn(JSRuntime *runtime, bool in_lull) {
    bool has_grown = heap_bytes > collected_bytes + collected_bytes / GROWTH_DIVISOR;
    /* Shrinking counts too: whatever went may have held the last way into a cycle. */
    bool has_changed = labs((long)(heap_bytes - collected_bytes)) >= WORTHWHILE_CHANGE_BYTES;
    if (has_grown || (in_lull && has_changed && clock_now_ms() - collected_ms >= LEAST_INTERVAL_MS))
        collect(runtime);
}
