BIN := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
GENERATED := src/generated/.stamp
SOURCES := $(shell find src -name '*.ts' -not -path 'src/generated/*')
NODE_CONTRACT := build/contract/node.js
LINTERS := lint-code lint-types lint-format

.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
.PHONY: build lint lint-code lint-types lint-format format test test-files clean

$(INSTALLED): package-lock.json
	npm ci --include=dev --ignore-scripts

$(GENERATED): $(INSTALLED) $(wildcard proto/*.proto) scripts/generate-proto.js
	node scripts/generate-proto.js
	touch $@

build: dist/meshptt.js

dist/meshptt.js: $(GENERATED) $(SOURCES) rollup.config.js package.json
	$(BIN)/rollup --config --silent --environment TARGET:node

build/router.js: $(GENERATED) $(SOURCES) rollup.config.js scripts/plain-variables.js package.json
	$(BIN)/rollup --config --silent --environment TARGET:router

# The program that the loopback and system tests hold the Node host to.
$(NODE_CONTRACT): test/support/contract/node-entry.ts $(wildcard test/support/contract/*.ts) \
		$(GENERATED) $(SOURCES) rollup.config.js
	$(BIN)/rollup --config --silent --environment TARGET:node,ENTRY:$<,OUTPUT:$@

lint: $(GENERATED)
	@$(MAKE) --no-print-directory --jobs=2 $(LINTERS)

lint-code:
	$(BIN)/eslint .

lint-types:
	$(BIN)/tsc

lint-format:
	$(BIN)/prettier --check --log-level warn .

format: $(INSTALLED)
	$(BIN)/prettier --write --log-level warn .

# The linters run beside the tests.
test: $(GENERATED)
	@$(MAKE) --no-print-directory --jobs=2 test-files $(LINTERS)

# The short files come last, so that no core is idle at the end.
test-files: build $(NODE_CONTRACT)
	$(BIN)/tsx test/run.ts test/loopback test/simulation test/unit

clean:
	rm -rf build dist src/generated

include $(wildcard */*.mk)
