BIN := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
GENERATED := src/generated/.stamp
SOURCES := $(shell find src -name '*.ts' -not -path 'src/generated/*')
LINTERS := lint-code lint-types lint-format

.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
.PHONY: build lint lint-code lint-types lint-format format test clean

$(INSTALLED): package-lock.json
	npm ci --include=dev --ignore-scripts

$(GENERATED): $(INSTALLED) $(wildcard proto/*.proto) scripts/generate-proto.js
	node scripts/generate-proto.js
	touch $@

build: dist/meshptt.js

dist/meshptt.js: $(GENERATED) $(SOURCES) rollup.config.js package.json
	$(BIN)/rollup --config --silent --environment TARGET:node

build/router.js: $(GENERATED) $(SOURCES) rollup.config.js package.json
	$(BIN)/rollup --config --silent --environment TARGET:router

# Side by side, which keeps `make test` short.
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

test: lint build
	$(BIN)/tsx test/run.ts test/unit test/simulation test/loopback

clean:
	rm -rf build dist src/generated

include $(wildcard */*.mk)
