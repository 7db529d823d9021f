quickjs_DEBIAN := quickjs/trixie
quickjs_SHA256 := ec81da5b3249ed648dbc7df4a1654988910e66a118d9b71cb63534216efcfbbe

quickjs_FILES := quickjs.c libregexp.c libunicode.c cutils.c dtoa.c
quickjs_CFLAGS := -fwrapv -D_GNU_SOURCE -DCONFIG_VERSION='"2025-04-26"'
quickjs_INTERFACE := -isystem $(quickjs_SOURCE)

define quickjs_RECIPE
cp --recursive $(SOURCE)/. $(SCRATCH)
patch --silent --strip 1 --directory $(SCRATCH) <$(TOOLCHAIN)/libraries/quickjs-fast-paths.patch
echo $(FILES) | $(COMPILE_MANY) $(FLAGS)
llvm-ar rcsD $(SCRATCH)/library.a $(FILES:.c=.o)
endef

# Copying the interpreter's dispatch into each handler after registers are chosen saves moves.
ifeq ($(TARGET),x86_64)
quickjs_CFLAGS += -mllvm -disable-early-taildup -mllvm -tail-dup-size=30 \
	-mllvm -tail-dup-placement-threshold=30
endif

# The sanitizers are there for our code, and would take minutes to build into the engine.
ifeq ($(TARGET),sanitized)
quickjs_CFLAGS += -fno-sanitize=all -O0
endif
