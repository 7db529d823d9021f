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
SCRATCH := $(BUILT)/scratch
COMPILE_MANY := $(abspath $(TOOLCHAIN)/compile-many.sh)

FILES = $(sort $($(LIBRARY)_FILES:%=$(SCRATCH)/%))
FLAGS = $(TARGET_FLAGS) $(LIBC_FLAGS) $($(LIBRARY)_INTERFACE) $($(LIBRARY)_CFLAGS) -w \
	-ffile-prefix-map=$(SCRATCH)=$(LIBRARY) -ffile-prefix-map=$(SOURCE)=$(LIBRARY)

# Objects land beside their sources, so we compile a tree of links to those.
define PLAIN_RECIPE
cp --recursive --symbolic-link $(SOURCE)/. $(SCRATCH)
echo $(filter %.c,$(FILES)) | $(COMPILE_MANY) $(FLAGS)
for file in $(filter %.S,$(FILES)); do clang $(FLAGS) -c $$file -o $${file%.S}.o || exit; done
llvm-ar rcsD $(SCRATCH)/library.a $(addsuffix .o,$(basename $(FILES)))
endef

$(BUILT)/library.a:
	echo "Building $(LIBRARY) for $(TARGET)"
	rm -rf $(SCRATCH)
	mkdir -p $(SCRATCH)
	$(or $($(LIBRARY)_RECIPE),$(PLAIN_RECIPE))
	mv $(SCRATCH)/library.a $@
	rm -r $(SCRATCH)
