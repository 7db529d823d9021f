# meshptt for the OpenWrt SDK, linked in from a checkout: see docs/admin/install.md.
# The executable is static and has a toolchain of its own, so the checkout's make builds it.

include $(TOPDIR)/rules.mk

CHECKOUT:=$(realpath $(CURDIR)/../../..)
PACKAGE_FILES:=$(CHECKOUT)/openwrt-package

PKG_NAME:=meshptt
PKG_VERSION:=$(shell sed -n 's/^  "version": "\(.*\)",/\1/p' $(CHECKOUT)/package.json)
PKG_RELEASE:=1
PKG_LICENSE:=MIT

include $(INCLUDE_DIR)/package.mk

define Package/meshptt
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Telephony
  TITLE:=Serverless push-to-talk for mesh routers and any SIP phone
  USERID:=meshptt:meshptt
endef

define Package/luci-app-meshptt
  SECTION:=luci
  CATEGORY:=LuCI
  SUBMENU:=3. Applications
  TITLE:=Status and settings pages for meshptt
  DEPENDS:=+luci-base +meshptt
  PKGARCH:=all
endef

define Package/meshptt/conffiles
/etc/config/meshptt
endef

# None of the SDK's compilers or flags may reach that make.
define Build/Compile
	env -i HOME="$(HOME)" PATH="$(or $(ORIG_PATH),$(PATH))" \
		make -C $(CHECKOUT) package-contents ARCH=$(ARCH_PACKAGES) AMR_WB=$(AMR_WB)
endef

define Package/meshptt/install
	$(INSTALL_DIR) $(1)/usr/bin $(1)/usr/share/meshptt
	$(CP) $(PACKAGE_FILES)/files/. $(1)/
	$(INSTALL_CONF) $(PACKAGE_FILES)/files/etc/config/meshptt $(1)/etc/config/
	$(INSTALL_BIN) $(CHECKOUT)/build/$(ARCH_PACKAGES)/meshptt $(1)/usr/bin/
	$(INSTALL_DATA) $(CHECKOUT)/build/NOTICES $(1)/usr/share/meshptt/
endef

define Package/luci-app-meshptt/install
	$(CP) $(PACKAGE_FILES)/luci-app/root/. $(1)/
endef

Package/meshptt/postrm=$(file <$(PACKAGE_FILES)/scripts/meshptt.postrm)
Package/luci-app-meshptt/postinst=$(file <$(PACKAGE_FILES)/scripts/refresh-luci)
Package/luci-app-meshptt/postrm=$(Package/luci-app-meshptt/postinst)

$(eval $(call BuildPackage,meshptt))
$(eval $(call BuildPackage,luci-app-meshptt))
