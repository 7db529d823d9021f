# What we can build for. An architecture is OpenWrt's name for a kind of CPU; a target is one way
# of compiling, and may serve several architectures.

ARCHITECTURES := x86_64 mips_24kc mipsel_24kc arm_cortex-a7_neon-vfpv4 aarch64_cortex-a53 \
	arm_cortex-a9_vfpv3-d16 aarch64_cortex-a72

# architecture                     target    runs here with
x86_64_ROW                      := x86_64    $(if $(filter x86_64,$(shell uname -m)),,qemu-x86_64)
mips_24kc_ROW                   := mips      qemu-mips -cpu 24Kc
mipsel_24kc_ROW                 := mipsel    qemu-mipsel -cpu 24Kc
arm_cortex-a7_neon-vfpv4_ROW    := armv7     qemu-arm -cpu cortex-a7
arm_cortex-a9_vfpv3-d16_ROW     := armv7     qemu-arm -cpu cortex-a9,neon=off
aarch64_cortex-a53_ROW          := aarch64   qemu-aarch64 -cpu cortex-a53
aarch64_cortex-a72_ROW          := aarch64   qemu-aarch64 -cpu cortex-a72
# For tests alone: this machine's own libc, under ASan and UBSan.
sanitized_ROW                   := sanitized

target_of = $(firstword $($1_ROW))
emulator_of = $(wordlist 2,$(words $($1_ROW)),$($1_ROW))

# The 32-bit routers are short of flash, so they are built for size.
x86_64_TARGET    := --target=x86_64-linux-musl -O2
mips_TARGET      := --target=mips-linux-musl -march=mips32r2 -msoft-float -Os
mipsel_TARGET    := --target=mipsel-linux-musl -march=mips32r2 -msoft-float -Os
armv7_TARGET     := --target=armv7a-linux-musleabihf -mfpu=vfpv3-d16 -mthumb -Os
aarch64_TARGET   := --target=aarch64-linux-musl -mno-outline-atomics -O2
sanitized_TARGET := -fsanitize=address,undefined -fno-sanitize-recover=all -g -O1
