/* UDP and raw ICMP sockets. */
#pragma once

#include "native.h"

void datagram_release(JSContext *js);
