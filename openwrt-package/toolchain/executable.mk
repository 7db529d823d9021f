# Links BUNDLE, as bytecode, into EXECUTABLE for ARCH. Runs from the top of the checkout.

include openwrt-package/toolchain/settings.mk

RUNTIME := openwrt-package/runtime
ARCHIVES := $(foreach library,$(LIBRARIES),$($(library)_BUILT)/library.a)
CFLAGS := $(TARGET_FLAGS) $(LIBC_FLAGS) $(foreach library,$(LIBRARIES),$($(library)_INTERFACE)) \
	-std=c11 -D_GNU_SOURCE -Wall -Wextra -Werror -fstack-protector-strong
SOURCES := $(filter-out $(RUNTIME)/compile-bundle.c,$(sort $(wildcard $(RUNTIME)/*.c)))

ifeq ($(AMR_WB),1)
CFLAGS += -DWITH_AMR_WB
else
SOURCES := $(filter-out $(RUNTIME)/amr-wb-%,$(SOURCES))
endif

# Named after the flags, which name the libraries, so a change to either starts afresh.
WORK := build/runtime/$(TARGET)-$(firstword $(shell echo $(CFLAGS) $(ARCHIVES) | cksum))
OBJECTS := $(SOURCES:$(RUNTIME)/%.c=$(WORK)/%.o)
BYTECODE := $(WORK)/$(firstword $(shell echo $(BUNDLE) | cksum)).bytecode

ifdef LIBC
LINK := clang $(TARGET_FLAGS) -fuse-ld=lld -static -nostdlib $(musl_BUILT)/lib/crt1.o \
	-Wl,--gc-sections,--icf=safe,--strip-all,--build-id=none,-z,noexecstack \
	-Wl,--symbol-ordering-file=$(RUNTIME)/hot-functions.txt,--no-warn-symbol-ordering
else
LINK := clang $(TARGET_FLAGS) -fuse-ld=lld -lm
endif

.DELETE_ON_ERROR:
.PHONY: executable libraries

# An executable that was linked from other parts is out of date, however new it is.
PARTS := $(WORK) $(BUNDLE)
RECORD := $(EXECUTABLE).parts
ifneq ($(file <$(RECORD)),$(PARTS))
.PHONY: $(EXECUTABLE)
endif

# Files in the checkout are written under a name of their own and then renamed, so that two makes
# can run at once, and an executable that is running can be replaced.
executable: $(EXECUTABLE)
libraries: $(ARCHIVES)

# The executable is stripped, so its map is what gives a name to an address.
$(EXECUTABLE): $(OBJECTS) $(ARCHIVES) $(BYTECODE) $(RUNTIME)/bytecode.S \
		$(RUNTIME)/hot-functions.txt
	set -e; mkdir -p $(@D); scratch=$$(mktemp -d $@.XXXXXX); trap 'rm -r $$scratch' EXIT; \
	$(LINK) -DBYTECODE_FILE='"$(BYTECODE)"' $(RUNTIME)/bytecode.S $(OBJECTS) $(ARCHIVES) \
		-Wl,-Map=$$scratch/map -o $$scratch/executable; \
	mv $$scratch/map $@.map; \
	rm -f $(RECORD); mv $$scratch/executable $@; echo '$(PARTS)' >$(RECORD)
	echo "Built $@"

# Bytecode depends on the CPU's byte order, so each target compiles the bundle for itself.
$(BYTECODE): $(WORK)/compile-bundle $(BUNDLE)
	$(EMULATOR) $^ >$@.$$$$ && mv $@.$$$$ $@

$(WORK)/compile-bundle: $(WORK)/compile-bundle.o $(ARCHIVES)
	$(LINK) $^ -o $@.$$$$ && mv $@.$$$$ $@

$(WORK)/%.o: $(RUNTIME)/%.c $(wildcard $(RUNTIME)/*.h) $(TOOLCHAIN)/executable.mk | $(ARCHIVES)
	mkdir -p $(@D)
	clang $(CFLAGS) -c $< -o $@

define library_rules
$($1_SOURCE):
	$(TOOLCHAIN)/fetch-source.sh $($1_DEBIAN) $($1_SHA256) $$@ $($1_ONLY)

$($1_BUILT)/library.a: | $($1_SOURCE) $(if $(filter-out $1,$(LIBC)),$(musl_BUILT)/library.a)
	mkdir -p $$(@D)
	+flock $$(@D)/lock $(MAKE) -f $(TOOLCHAIN)/library.mk LIBRARY=$1
endef
$(foreach library,$(LIBRARIES),$(eval $(call library_rules,$(library))))
