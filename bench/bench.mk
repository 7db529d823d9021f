# The figures in docs/benchmarks.md. They need root, and a machine with nothing else to do.
#   make bench [ONLY="name..."] [TRIALS=20] [LABS=4]

BENCH_FLAGS = $(if $(TRIALS),--trials $(TRIALS)) $(if $(LABS),--labs $(LABS))

.PHONY: bench
bench: lab runtime-x86_64 build/bench/relay
	$(BIN)/tsx bench/run.ts $(BENCH_FLAGS) $(ONLY)

build/bench/relay: bench/relay.c | lab-packages
	mkdir -p $(@D)
	gcc $(HOST_CFLAGS) -static $< -o $@
