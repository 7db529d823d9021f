# OpenWrt packages, and a site's own: see docs/admin/install.md.

PACKAGING := openwrt-package/packaging
PACKAGE_DIRECTORY ?= build/packages
# Packages always take this file. A test names another, to leave it be.
NOTICES := build/NOTICES
LIBRARY_SOURCES := $(dir $(NOTICES))library-sources
# runtime.mk gives ARCH a default, but packages are for every architecture unless one is named.
PACKAGE_ARCHITECTURES = $(if $(filter file,$(origin ARCH)),$(ARCHITECTURES),$(ARCH))

SYSTEM_TEST_PACKAGES += busybox shellcheck

.PHONY: packages package-contents site lint-packaging

packages: package-contents
	@$(BIN)/tsx $(PACKAGING)/make-packages.ts $(PACKAGE_DIRECTORY) $(PACKAGE_ARCHITECTURES)

# The notices come second, because building an executable is what fetches the libraries.
package-contents: toolchain build/router.js
	@$(MAKE) $(SUBMAKE_FLAGS) $(addprefix runtime-,$(PACKAGE_ARCHITECTURES))
	@$(MAKE) $(SUBMAKE_FLAGS) $(NOTICES)

$(NOTICES): build/router.js $(LIBRARY_SOURCES) LICENSE $(PACKAGING)/make-notices.ts
	TARGET=router $(BIN)/tsx $(PACKAGING)/make-notices.ts $@ $$(cat $(LIBRARY_SOURCES))

# Rewritten only when the list changes, as it does with AMR_WB.
$(LIBRARY_SOURCES): toolchain
	@mkdir -p $(@D)
	@list=$$($(MAKE) --silent --no-print-directory -f $(PACKAGING)/library-sources.mk ARCH=x86_64) \
		&& { echo "$$list" | cmp --silent - $@ || echo "$$list" >$@; }

# Through the environment and unexpanded, so that a name is only ever text.
site: export SITE_NAME := $(value SITE)
unexport SITE
site: $(INSTALLED)
	@$(BIN)/tsx $(PACKAGING)/make-site.ts

LINTERS += lint-packaging
lint-packaging:
	$(BIN)/tsc --project $(PACKAGING)

system-test-inputs: packages
