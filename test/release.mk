# Builds the earlier releases that test/system/release*.test.ts hold this code to.
# To add one, put its full commit id on a new last line of the file below.

RELEASE_COMMITS := $(shell cat test/fixtures/release/commits)
RELEASE_TREES := $(RELEASE_COMMITS:%=build/releases/%)

.PHONY: releases
system-test-inputs: releases
releases: $(RELEASE_TREES:%=%/.built)

# By its own Makefile and lock file, so only the caches are shared. A commit never goes stale.
build/releases/%/.built: | toolchain
	@git cat-file -e '$*^{commit}' 2>/dev/null || { \
		echo "Release $* is not in this checkout's history;" \
			"use a full clone, or run 'git fetch --unshallow'" >&2; \
		exit 1; }
	rm -rf $(@D)
	mkdir -p $(@D)
	git archive $* | tar --extract --touch --directory $(@D)
	npm_config_prefer_offline=true npm_config_audit=false \
		$(MAKE) --no-print-directory -C $(@D) runtime ARCH=x86_64 AMR_WB=0
	touch $@
