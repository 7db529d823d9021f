# Turns ARCH into compiler flags and cache directories, for executable.mk and library.mk.

TOOLCHAIN := openwrt-package/toolchain
include $(TOOLCHAIN)/targets.mk

ifndef $(ARCH)_ROW
$(error ARCH=$(ARCH) is not one of: $(ARCHITECTURES))
endif
TARGET := $(call target_of,$(ARCH))
EMULATOR := $(call emulator_of,$(ARCH))

MESHPTT_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/meshptt
CACHE := $(abspath $(MESHPTT_CACHE))

# Each has a file of its name in libraries/.
LIBRARIES := quickjs mbedtls opus
ifeq ($(AMR_WB),1)
LIBRARIES += vo-amrwbenc opencore-amr
else ifneq ($(filter-out 0,$(AMR_WB)),)
$(error AMR_WB=$(AMR_WB) is neither 0 nor 1)
endif
ifeq ($(TARGET),sanitized)
TARGET_FLAGS := $($(TARGET)_TARGET)
else
TARGET_FLAGS := $($(TARGET)_TARGET) -fno-pic -ffunction-sections -fdata-sections \
	-fno-unwind-tables -fno-asynchronous-unwind-tables
LIBC := musl
LIBRARIES += builtins musl
LIBC_FLAGS = -nostdlibinc -isystem $(musl_BUILT)/include -DNDEBUG
endif

COMPILER_VERSION := $(shell clang --version | head -n 1)

# A library is cached under a digest of all that goes into it, so nothing there ever goes stale.
digest = $(shell { echo '$(COMPILER_VERSION) $(TARGET_FLAGS) $(LIBC_FLAGS_DIGESTED)'; \
	cat $(TOOLCHAIN)/library.mk $(sort $(wildcard $(1:%=$(TOOLCHAIN)/libraries/%[.-]*))); \
	} | sha256sum | cut -c 1-16)
LIBC_FLAGS_DIGESTED := $(value LIBC_FLAGS)

define locate
$1_SOURCE = $(CACHE)/sources/$1-$$($1_SHA256)
$1_BUILT := $(CACHE)/$(TARGET)/$1-$(call digest,$1 $(LIBC))
include $(TOOLCHAIN)/libraries/$1.mk
endef
$(foreach library,$(LIBRARIES),$(eval $(call locate,$(library))))
