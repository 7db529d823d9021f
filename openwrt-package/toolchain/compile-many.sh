#!/bin/sh
# Compiles the C files named on standard input, each to a .o file beside it.
# Usage: compile-many.sh CLANG_FLAG... <NAMES
#
# Starting clang takes several times as long as compiling one of musl's small files, and its driver
# starts it anew for each. So we ask the driver what it would run, and run that once for them all.
set -eu

command=$(clang -### "$@" -c -x c /dev/null -o /dev/null 2>&1 | grep '"-cc1"')
eval "xargs --no-run-if-empty $(printf '%s\n' "$command" | sed 's|"-o" "/dev/null"||; s|"/dev/null"$||')"
