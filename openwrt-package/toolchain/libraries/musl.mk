musl_DEBIAN := musl/trixie
musl_SHA256 := a9a118bbe84d8764da0ea0d28b3ab3fae8477fc7e4085d90102b8596fc7c75e4

# Nothing of ours reaches these parts, and they would only lengthen a cold build.
musl_UNUSED := aio complex crypt ipc legacy mq passwd regex search termios
musl_DIRECTORIES = $(filter-out $(musl_UNUSED:%=$(SOURCE)/src/%),$(wildcard $(SOURCE)/src/*)) \
	$(SOURCE)/src/malloc/mallocng $(SOURCE)/crt

define musl_RECIPE
mkdir -p $(BUILT)/objects
cd $(BUILT)/objects && $(SOURCE)/configure --prefix=$(BUILT) --disable-shared --disable-wrapper \
	--target=$(patsubst --target=%,%,$(filter --target=%,$(TARGET_FLAGS))) \
	CC='clang $(TARGET_FLAGS) -w' CFLAGS=-Os AR=llvm-ar RANLIB=llvm-ranlib >configure.log
+$(MAKE) -C $(BUILT)/objects SRC_DIRS='$(sort $(musl_DIRECTORIES))' install
rm -r $(BUILT)/objects
mv $(BUILT)/lib/libc.a $@
endef

# Our ARCH must not reach musl's makefile, which has one of its own.
ifeq ($(LIBRARY),musl)
MAKEOVERRIDES :=
unexport ARCH
endif
