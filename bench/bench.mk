# The figures and plots in docs/develop/benchmarks.md. They need root, and a machine with nothing else to do.
#   make bench [ONLY="name..."] [TRIALS=20] [LABS=4] [MINUTES=60]
#   make bench-report [ONLY="name..."]    the table and the plots again, from the saved figures

BENCH_FLAGS = $(if $(TRIALS),--trials $(TRIALS)) $(if $(LABS),--labs $(LABS)) \
	$(if $(MINUTES),--minutes $(MINUTES))
BENCH_PACKAGES += gnuplot-nox sip-tester vde-switch vde-wirefilter

.PHONY: bench bench-report bench-packages
bench: bench-packages lab runtime-x86_64 build/bench/relay
	$(BIN)/tsx bench/run.ts $(BENCH_FLAGS) $(ONLY)

bench-report: bench-packages lab
	$(BIN)/tsx bench/run.ts --saved $(ONLY)

bench-packages:
	@scripts/need-debian.sh $(BENCH_PACKAGES)

build/bench/relay: bench/relay.c | lab-packages
	mkdir -p $(@D)
	gcc $(HOST_CFLAGS) -static $< -o $@
