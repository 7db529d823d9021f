#!/bin/sh
# Unpacks a Debian source package, with Debian's patches, unless DESTINATION is there already.
# With SUBDIRECTORY, unpacks only that part of the upstream tarball.
# Usage: fetch-source.sh PACKAGE/SUITE SHA256 DESTINATION [SUBDIRECTORY]
set -eu

package=${1%/*} suite=${1#*/} sha256=$2 destination=$3 subdirectory=${4-}
cache=$(dirname "$destination")
keyring=/usr/share/keyrings/debian-archive-keyring.gpg

fail() {
	echo "$package: $*" >&2
	exit 1
}

configured_mirror() {
	codename=$(. /etc/os-release && echo "${VERSION_CODENAME-}")
	apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI)' |
		awk -v release="$codename" '$1 == release && $2 == "main" { print $3 }' |
		grep -m 1 '/debian/*$'
}

# A sources list and state of our own leave the system's apt as it was.
private_apt() {
	apt-get -qq -o Dir::Etc::sourcelist="$state/sources.list" -o Dir::Etc::sourceparts=/dev/null \
		-o Dir::State::lists="$state/lists" -o Dir::Cache="$state/cache" \
		-o APT::Sandbox::User="$(id -un)" "$@" >&2
}

mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9
[ ! -d "$destination" ] || exit 0

mirror=${DEBIAN_MIRROR:-$(configured_mirror)} || fail "apt names no Debian mirror; set DEBIAN_MIRROR"
echo "Fetching $package from Debian $suite"

state=$cache/apt-$suite
mkdir -p "$state/lists/partial" "$state/cache"
echo "deb-src [signed-by=$keyring] $mirror $suite main" >"$state/sources.list"
private_apt update

work=$(mktemp -d "$cache/unpacking.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"
private_apt source --download-only --only-source "$package/$suite"

tarball=$(sha256sum ./*.orig.tar.* | sed -n "s/^$sha256  //p")
[ -n "$tarball" ] || fail "Debian $suite no longer has the pinned tarball. It has:
$(sha256sum ./*.orig.tar.*)"

if [ -n "$subdirectory" ]; then
	tar --extract --file "$tarball" --strip-components 1 --no-same-owner --wildcards "*/$subdirectory"
	mv "$subdirectory" "$destination"
else
	# apt has checked these files against the archive's signature.
	dpkg-source --no-check -q --extract ./*.dsc unpacked >/dev/null
	mv unpacked "$destination"
fi
