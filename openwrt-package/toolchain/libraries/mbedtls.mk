mbedtls_DEBIAN := mbedtls/trixie
mbedtls_SHA256 := 8fb65fae8dcae5840f793c0a334860a411f884cc537ea290ce1c52bb64ca007a

mbedtls_FILES := $(addprefix library/,chacha20.c chachapoly.c poly1305.c md.c sha256.c \
	aes.c md5.c sha1.c constant_time.c platform_util.c)
# Every voice frame goes through the cipher twice a hop: build it for speed on every target.
mbedtls_CFLAGS := -O3
mbedtls_INTERFACE := -isystem $(mbedtls_SOURCE)/include -I$(TOOLCHAIN)/libraries \
	-DMBEDTLS_CONFIG_FILE='"mbedtls-config.h"'
