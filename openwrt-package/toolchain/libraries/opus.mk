opus_DEBIAN := opus/trixie
opus_SHA256 := 65c1d2f78b9f2fb20082c38cbe47c951ad5839345876e46941612ee87f9a7ce1

# The portable C of the fixed-point codec, less the demonstration that lies among it.
opus_FILES = src/opus.c src/opus_decoder.c src/opus_encoder.c src/extensions.c src/repacketizer.c \
	$(filter-out celt/opus_custom_demo.c,$(patsubst $(opus_SOURCE)/%,%, \
		$(wildcard $(addprefix $(opus_SOURCE)/,celt/*.c silk/*.c silk/fixed/*.c))))
# -Os on every target, which keeps a cold build short.
opus_CFLAGS := -Os -DOPUS_BUILD -DFIXED_POINT -DDISABLE_FLOAT_API -DVAR_ARRAYS \
	$(addprefix -I$(opus_SOURCE)/,. celt silk silk/fixed)
opus_INTERFACE := -isystem $(opus_SOURCE)/include

# As for QuickJS: the sanitizers are there for our code.
ifeq ($(TARGET),sanitized)
opus_CFLAGS += -fno-sanitize=all -O0
endif
