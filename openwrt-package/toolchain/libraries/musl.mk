musl_DEBIAN := musl/trixie
musl_SHA256 := a9a118bbe84d8764da0ea0d28b3ab3fae8477fc7e4085d90102b8596fc7c75e4

# musl's makefile says which files and flags to use. We compile its portable C in one go, and leave
# it the rest.
musl_BULK = bulk: $$(GENH) $$(GENH_INT); \
	echo $$(patsubst %.o,obj/%.c,$$(filter src/%,$$(filter-out $$(REPLACED_OBJS),$$(BASE_OBJS)))) \
	| $(COMPILE_MANY) $(TARGET_FLAGS) -w $$(CFLAGS_ALL)

define musl_RECIPE
cd $(SCRATCH) && $(SOURCE)/configure --prefix=$(BUILT) --disable-shared --disable-wrapper \
	--target=$(patsubst --target=%,%,$(filter --target=%,$(TARGET_FLAGS))) \
	CC='clang $(TARGET_FLAGS) -w' CFLAGS=-Os AR=llvm-ar RANLIB=llvm-ranlib >configure.log
mkdir -p $(SCRATCH)/obj/include/bits
cp --recursive --symbolic-link $(SOURCE)/src $(SCRATCH)/obj
+echo '$(musl_BULK)' | $(MAKE) -C $(SCRATCH) -f Makefile -f - bulk
+$(MAKE) -C $(SCRATCH) install
mv $(BUILT)/lib/libc.a $(SCRATCH)/library.a
endef

# Our ARCH must not reach musl's makefile, which has one of its own.
ifeq ($(LIBRARY),musl)
MAKEOVERRIDES :=
unexport ARCH
endif
