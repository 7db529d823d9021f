# The AMR-WB encoder.
vo-amrwbenc_DEBIAN := vo-amrwbenc/trixie
vo-amrwbenc_SHA256 := 5652b391e0f0e296417b841b02987d3fd33e6c0af342c69542cbb016a71d9d4e

vo-amrwbenc_FILES = wrapper.c common/cmnMemory.c \
	$(patsubst $(vo-amrwbenc_SOURCE)/%,%,$(wildcard $(vo-amrwbenc_SOURCE)/amrwbenc/src/*.c))
# Its fixed-point arithmetic lets signed numbers overflow.
vo-amrwbenc_CFLAGS := -fwrapv -fno-strict-aliasing \
	$(addprefix -I$(vo-amrwbenc_SOURCE)/,amrwbenc/inc common/include)
vo-amrwbenc_INTERFACE := -isystem $(vo-amrwbenc_SOURCE)

# As for QuickJS: the sanitizers are there for our code.
ifeq ($(TARGET),sanitized)
vo-amrwbenc_CFLAGS += -fno-sanitize=all -O0
endif
