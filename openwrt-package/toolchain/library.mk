# Builds LIBRARY for ARCH into the cache. executable.mk holds that library's lock meanwhile.
#
# libraries/NAME.mk describes a library with these variables:
#   NAME_DEBIAN     its source package and suite
#   NAME_SHA256     the digest of its upstream tarball
#   NAME_ONLY       optional: the one directory to unpack from a huge tarball
#   NAME_FILES      the C and assembly files to compile
#   NAME_CFLAGS     flags for those files
#   NAME_INTERFACE  flags for those files and for ours
# One with a build system of its own has NAME_RECIPE in place of the last three.

include openwrt-package/toolchain/settings.mk

SOURCE := $($(LIBRARY)_SOURCE)
BUILT := $($(LIBRARY)_BUILT)
OBJECTS := $(sort $($(LIBRARY)_FILES:%=$(BUILT)/objects/%.o))

.DELETE_ON_ERROR:

ifdef $(LIBRARY)_RECIPE
$(BUILT)/library.a:
	echo "Building $(LIBRARY) for $(TARGET)"
	$($(LIBRARY)_RECIPE)
else
$(BUILT)/library.a: $(OBJECTS)
	rm -f $@.new
	llvm-ar rcsD $@.new $^
	mv $@.new $@
	echo "Built $(LIBRARY) for $(TARGET)"
endif

$(BUILT)/objects/%.o: $(SOURCE)/%
	mkdir -p $(@D)
	clang $(TARGET_FLAGS) $(LIBC_FLAGS) $($(LIBRARY)_INTERFACE) $($(LIBRARY)_CFLAGS) -w \
		-ffile-prefix-map=$(SOURCE)=$(LIBRARY) -c $< -o $@
