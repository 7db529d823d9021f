# compiler-rt's helpers for soft float, long division and 64-bit atomics. Debian's own libgcc for
# MIPS is built for an FPU, which these routers lack.
builtins_DEBIAN := llvm-toolchain-14/bookworm
builtins_SHA256 := d9bce5f42381d781e273c724db1ab0acd66259bf2782b79891664dbf1953d22c
builtins_ONLY := compiler-rt/lib/builtins

builtins_matching = $(patsubst $(builtins_SOURCE)/%,%,$(wildcard $(1:%=$(builtins_SOURCE)/%)))

# Arithmetic on 32-, 64- and 128-bit numbers, less x87, half-precision and complex ones.
builtins_FILES = atomic.c fp_mode.c int_util.c \
	$(filter-out $(call builtins_matching,*xf* *hf*), \
		$(call builtins_matching,*[sdt][if].c *[sdt][if][234].c))
builtins_CFLAGS := -std=c11 -fno-builtin -fomit-frame-pointer

ifeq ($(TARGET),armv7)
builtins_FILES += $(call builtins_matching,arm/aeabi_*div* arm/aeabi_mem*)
builtins_CFLAGS += -DCOMPILER_RT_ARMHF_TARGET
endif
