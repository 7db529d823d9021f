quickjs_DEBIAN := quickjs/trixie
quickjs_SHA256 := ec81da5b3249ed648dbc7df4a1654988910e66a118d9b71cb63534216efcfbbe

quickjs_FILES := quickjs.c libregexp.c libunicode.c cutils.c dtoa.c
quickjs_CFLAGS := -fwrapv -D_GNU_SOURCE -DCONFIG_VERSION='"2025-04-26"'
quickjs_INTERFACE := -isystem $(quickjs_SOURCE)

# The sanitizers are there for our code, and would take minutes to build into the engine.
ifeq ($(TARGET),sanitized)
quickjs_CFLAGS += -fno-sanitize=all -O0
endif
