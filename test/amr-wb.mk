# What test/system/amr-wb.test.ts needs.

SYSTEM_TEST_PACKAGES += libvo-amrwbenc-dev

test-system: build/amr-wb/talker

build/amr-wb/talker: test/support/amr-wb-talker.c | lab-packages system-test-packages
	mkdir -p $(@D)
	gcc $(HOST_CFLAGS) $< -lvo-amrwbenc -o $@
