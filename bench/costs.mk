# What instructions.bench.ts and footprint.bench.ts run.

COUNTED_ARCHITECTURES := x86_64 mips_24kc aarch64_cortex-a53
BENCH_PACKAGES += espeak-ng sox valgrind

.PHONY: bench-counted
bench: bench-counted build/bench/qemu-counter.so

bench-counted: build/bench/trees.js runtime-x86_64
	@set -e; for name in $(COUNTED_ARCHITECTURES); do \
		$(MAKE) $(SUBMAKE_FLAGS) runtime ARCH=$$name; \
		$(MAKE) $(SUBMAKE_FLAGS) runtime ARCH=$$name BUNDLE=$< EXECUTABLE=build/$$name/trees; \
	done

build/bench/trees.js: bench/costs/trees-entry.ts $(GENERATED) $(SOURCES) rollup.config.js
	$(BIN)/rollup --config --silent --environment TARGET:router,ENTRY:$<,OUTPUT:$@

build/bench/qemu-counter.so: bench/costs/qemu-counter.c | lab-packages
	mkdir -p $(@D)
	gcc $(HOST_CFLAGS) -shared -fPIC $< -o $@
