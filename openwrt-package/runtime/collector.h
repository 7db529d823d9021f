/* Decides when QuickJS looks for garbage that is in cycles. */
#pragma once

#include "native.h"

JSRuntime *collector_new_runtime(void);

/* Collects if that is due. `in_lull` says that no voice is flowing, so that a pause is harmless. */
void collector_end_turn(JSRuntime *runtime, bool in_lull);
