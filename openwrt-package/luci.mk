# The generated part of the LuCI app: see docs/admin/luci.md.

LUCI_APP := openwrt-package/luci-app
LUCI_GENERATED := $(LUCI_APP)/root/www/luci-static/resources/meshptt/generated

SYSTEM_TEST_PACKAGES += chromium zbar-tools

.PHONY: luci clean-luci

luci: $(LUCI_GENERATED)/rules.js

$(LUCI_GENERATED)/rules.js: $(GENERATED) $(SOURCES) $(LUCI_APP)/config-rules.ts $(LUCI_APP)/generate.js
	node $(LUCI_APP)/generate.js $(LUCI_GENERATED)

packages package-contents test system-test-inputs: luci

clean: clean-luci
clean-luci:
	rm -rf $(LUCI_GENERATED)
