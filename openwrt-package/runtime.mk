# The static router executable: see docs/develop/runtime.md.

include openwrt-package/toolchain/targets.mk

ARCH ?= x86_64
BUNDLE ?= build/router.js
EXECUTABLE ?= build/$(ARCH)/meshptt
# AMR_WB=1 adds that codec: see toolchain/settings.mk.

TOOLCHAIN_PACKAGES := clang lld llvm qemu-user dpkg-dev debian-archive-keyring
# Use every core, unless the caller has chosen how many.
ALL_CORES = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
SUBMAKE_FLAGS = --no-print-directory --silent $(ALL_CORES)
LIBRARY_GOALS := $(addprefix libraries-,$(ARCHITECTURES) sanitized)

.PHONY: architectures runtime runtimes runtime-amr-wb toolchain addons $(ARCHITECTURES:%=runtime-%)
.PHONY: $(LIBRARY_GOALS)

# Prints each architecture, and the command that runs its executables on this machine.
architectures:
	@$(foreach name,$(ARCHITECTURES),echo $(name) $(call emulator_of,$(name));)

toolchain:
	@scripts/need-debian.sh $(TOOLCHAIN_PACKAGES) $(if $(filter sanitized,$(ARCH)),libclang-rt-dev)

# Fills the cache for one architecture, and writes nothing in the checkout.
$(LIBRARY_GOALS): libraries-%:
	@$(MAKE) -f openwrt-package/toolchain/executable.mk ARCH=$* libraries

runtime: toolchain $(BUNDLE)
	@$(MAKE) $(SUBMAKE_FLAGS) -f openwrt-package/toolchain/executable.mk \
		ARCH=$(ARCH) BUNDLE=$(BUNDLE) EXECUTABLE=$(EXECUTABLE)

runtimes: toolchain $(BUNDLE)
	@$(MAKE) $(SUBMAKE_FLAGS) $(ARCHITECTURES:%=runtime-%)

$(ARCHITECTURES:%=runtime-%): runtime-%:
	@$(MAKE) runtime ARCH=$*

# For the system tests, which run it beside the default build.
runtime-amr-wb: toolchain $(BUNDLE)
	@$(MAKE) $(SUBMAKE_FLAGS) runtime ARCH=x86_64 AMR_WB=1 EXECUTABLE=build/x86_64-amr-wb/meshptt

# Node's optional addons, which `npm ci --ignore-scripts` leaves unbuilt.
RAW_SOCKET := node_modules/raw-socket/build/Release/raw.node
NODE_OPUS := node_modules/node-opus/build/Release/node-opus.node
addons: $(RAW_SOCKET) $(NODE_OPUS)

# Given the headers that come with Node, node-gyp has nothing to download.
$(RAW_SOCKET) $(NODE_OPUS): $(INSTALLED)
	scripts/need-debian.sh g++ python3
	npm_config_nodedir="$$(node --print 'path.resolve(process.execPath, "../..")')" \
		JOBS=max npm rebuild $(word 2,$(subst /, ,$@))
