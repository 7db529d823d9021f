# test/system/mdns.test.ts runs its own avahi and D-Bus, in namespaces.
SYSTEM_TEST_PACKAGES += avahi-daemon avahi-utils dbus-daemon
