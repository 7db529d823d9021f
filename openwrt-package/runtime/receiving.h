/* Reads datagrams, several to a system call when they are waiting, and hands them to the bundle. */
#pragma once

#include "native.h"

void receiving_install(JSContext *js, JSValueConst native);
void receiving_release(JSContext *js);
