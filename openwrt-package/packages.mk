# OpenWrt packages, and a site's own: see docs/openwrt.md.

PACKAGING := openwrt-package/packaging
PACKAGE_DIRECTORY ?= build/packages
# runtime.mk gives ARCH a default, but packages are for every architecture unless one is named.
PACKAGE_ARCHITECTURES = $(if $(filter file,$(origin ARCH)),$(ARCHITECTURES),$(ARCH))

SYSTEM_TEST_PACKAGES += busybox dnsmasq-base shellcheck

.PHONY: packages package-contents site lint-packaging

packages: package-contents
	@$(BIN)/tsx $(PACKAGING)/make-packages.ts $(PACKAGE_DIRECTORY) $(PACKAGE_ARCHITECTURES)

# The notices come second, because building an executable is what fetches the libraries.
package-contents: toolchain build/router.js
	@$(MAKE) $(SUBMAKE_FLAGS) $(addprefix runtime-,$(PACKAGE_ARCHITECTURES))
	@$(MAKE) $(SUBMAKE_FLAGS) build/NOTICES

build/NOTICES: build/router.js LICENSE $(PACKAGING)/make-notices.ts \
		$(wildcard openwrt-package/toolchain/libraries/*.mk)
	TARGET=router $(BIN)/tsx $(PACKAGING)/make-notices.ts $@ \
		$$($(MAKE) --silent --no-print-directory -f $(PACKAGING)/library-sources.mk ARCH=x86_64)

# Through the environment and unexpanded, so that a name is only ever text.
site: export SITE_NAME := $(value SITE)
unexport SITE
site: $(INSTALLED)
	@$(BIN)/tsx $(PACKAGING)/make-site.ts

LINTERS += lint-packaging
lint-packaging:
	$(BIN)/tsc --project $(PACKAGING)

test-system: packages
