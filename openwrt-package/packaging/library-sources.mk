# Prints NAME=DIRECTORY for each C library in the executable. Runs from the top of the checkout.

include openwrt-package/toolchain/settings.mk

.PHONY: library-sources
library-sources:
	@echo $(foreach library,$(LIBRARIES),$(library)=$($(library)_SOURCE))
