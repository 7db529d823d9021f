#!/bin/sh
# Installs those of the named Debian packages that are missing.
# Usage: scripts/need-debian.sh PACKAGE...
set -eu

missing=
for package; do
	status=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null || true)
	[ "$status" = installed ] || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing Debian packages:$missing" >&2
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo

# apt waits for dpkg's lock but not for its own, so two of us take turns on this file.
exec 9<"$0"
flock 9

apt() {
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 "$@" >&2 9<&-
}

# The package lists are absent on a new machine and stale on an old one. An update that fails for
# some unrelated repository may still have fetched the list that we need.
if ! apt install --no-install-recommends $missing 2>/dev/null; then
	apt update || true
	apt install --no-install-recommends $missing
fi
