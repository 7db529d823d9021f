# Feeds damaged input to every parser and to the C layer: see docs/develop/testing.md.

MINUTES ?= 10
TARGETS ?= phone trunk mesh local mcptt native

.PHONY: fuzz fuzz-native

fuzz: $(GENERATED) $(if $(filter native,$(TARGETS)),fuzz-native)
	@$(BIN)/tsx test/fuzz/run.ts --minutes='$(MINUTES)' --jobs='$(JOBS)' --seed='$(SEED)' $(TARGETS)

fuzz-native: build/fuzz/native.js
	@$(MAKE) --no-print-directory runtime ARCH=sanitized BUNDLE=$< EXECUTABLE=build/fuzz/native

build/fuzz/native.js: test/fuzz/targets/native.ts test/fuzz/mutate.ts $(GENERATED) $(SOURCES)
	$(BIN)/rollup --config --silent --environment TARGET:router,ENTRY:$<,OUTPUT:$@
