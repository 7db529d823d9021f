# Tests with real phones, network namespaces and the router executable. They need root.
#
# Another .mk file adds what its own tests need, wherever it comes in the order of inclusion:
#   SYSTEM_TEST_PACKAGES += busybox
#   test-system: packages

LAB_PACKAGES := gcc libc6-dev iproute2 nftables
LAB_ADDON := build/lab/setns.node
NODE_HEADERS = $(shell node --print 'path.resolve(process.execPath, "../../include/node")')
HOST_CFLAGS := -std=c11 -D_GNU_SOURCE -O2 -Wall -Wextra -Werror

# docs/develop/dependencies.md says what each is for.
SYSTEM_TEST_PACKAGES += avahi-daemon avahi-utils babeld baresip-core dbus-daemon dnsmasq-base \
	espeak-ng kamailio libvo-amrwbenc-dev linphone-cli protobuf-compiler sip-tester sox tcpdump tshark
# Files or directories: make test-system TESTS=test/system/faults.test.ts
TESTS ?= test/system

.PHONY: test-system system-test-packages lab lab-packages

# One file at a time: softphones keep real time, and some files rebuild what others run.
test-system: system-test-packages lab build runtimes runtime-amr-wb addons build/amr-wb/talker
	$(BIN)/tsx test/run.ts --jobs 1 $(TESTS)

system-test-packages:
	@scripts/need-debian.sh $(SYSTEM_TEST_PACKAGES)

# What test/support/lab needs, apart from the agents and phones to run in it.
lab: lab-packages $(LAB_ADDON) $(GENERATED)

lab-packages:
	@scripts/need-debian.sh $(LAB_PACKAGES)

$(LAB_ADDON): test/support/lab/setns.c | lab-packages
	mkdir -p $(@D)
	gcc $(HOST_CFLAGS) -shared -fPIC -I$(NODE_HEADERS) $< -o $@

build/amr-wb/talker: test/support/amr-wb-talker.c | lab-packages system-test-packages
	mkdir -p $(@D)
	gcc $(HOST_CFLAGS) $< -lvo-amrwbenc -o $@
