# What lossy.bench.ts runs.

BENCH_PACKAGES += vde-switch vde-wirefilter
