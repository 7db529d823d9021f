.PHONY: sim-random

SEEDS ?= 10000

sim-random: dist/meshptt.js
	node dist/meshptt.js sim --random $(SEEDS)
