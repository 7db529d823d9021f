/*
 * What is allocated at the start mostly stays for good: functions, classes and the agent's rooms.
 * malloc would sort those by size, and so spread a function's parts over as many pages, each of
 * which a packet finds missing from the TLB. They are laid side by side in an arena instead.
 */
#include "heap.h"

#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Only the pages that are used take memory. Past the end, malloc serves. */
    ARENA_WORDS = 4 * 1024 * 1024 / 8,
    /* Larger blocks are tables that grow, or buffers. */
    LARGEST_BLOCK_WORDS = 128,
};

/* A block is one word that counts the words after it. A free one links to the next of its size. */
union word {
    uint64_t count;
    union word *next_free;
};

static union word arena[ARENA_WORDS];
static size_t used_words;
static union word *free_blocks[LARGEST_BLOCK_WORDS + 1];
static bool starting = true;

static bool in_arena(const void *block) {
    return (uintptr_t)block - (uintptr_t)arena < sizeof arena;
}

/* NULL if malloc should serve it. */
static void *take(size_t size) {
    if (!starting || size > LARGEST_BLOCK_WORDS * sizeof(union word))
        return NULL;
    size_t count = (size + sizeof(union word) - 1) / sizeof(union word);
    union word *block = free_blocks[count];
    if (block) {
        free_blocks[count] = block->next_free;
    } else if (used_words + 1 + count <= ARENA_WORDS) {
        arena[used_words].count = count;
        block = &arena[used_words + 1];
        used_words += 1 + count;
    }
    return block;
}

static void give_back(union word *block) {
    size_t count = block[-1].count;
    block->next_free = free_blocks[count];
    free_blocks[count] = block;
}

static void *allocate(size_t size) {
    void *block = take(size);
    return block ? block : malloc(size);
}

size_t heap_size_of(const void *block) {
    if (!in_arena(block))
        return malloc_usable_size((void *)block);
    return ((const union word *)block)[-1].count * sizeof(union word);
}

void *heap_resize(void *block, size_t size) {
    if (!block)
        return size == 0 ? NULL : allocate(size);
    if (!in_arena(block)) {
        if (size > 0)
            return realloc(block, size);
        free(block);
        return NULL;
    }
    size_t former_size = heap_size_of(block);
    if (size > 0 && size <= former_size)
        return block;
    void *larger = NULL;
    if (size > 0) {
        if (!(larger = allocate(size)))
            return NULL;
        memcpy(larger, block, former_size);
    }
    give_back(block);
    return larger;
}

void heap_finish_start(void) {
    starting = false;
}
