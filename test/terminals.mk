# test/system/terminals.test.ts drives the router executable with SIPp.
SYSTEM_TEST_PACKAGES += sip-tester
