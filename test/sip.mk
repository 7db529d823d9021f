# A SIP provider with its name server, for the trunk's tests; and SIPp, for the `calls` benchmark.

SYSTEM_TEST_PACKAGES += dnsmasq-base kamailio

.PHONY: sipp-package
bench: sipp-package

sipp-package:
	@scripts/need-debian.sh sip-tester
