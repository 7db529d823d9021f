/* Where QuickJS's memory comes from. */
#pragma once

#include <stddef.h>

/* As realloc, except that a size of 0 always frees and returns NULL. */
void *heap_resize(void *block, size_t size);

size_t heap_size_of(const void *block);

/* The bundle has loaded and started. What is allocated from now on comes and goes. */
void heap_finish_start(void);
