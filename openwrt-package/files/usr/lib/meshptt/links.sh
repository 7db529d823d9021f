# shellcheck shell=dash
# Finds the devices that lead to other routers. It asks the kernel, not UCI, where every firmware
# spells its mesh differently and a radio's name is known only once it is up.

NET=/sys/class/net

# Usage: is_kind DEVICE_DIRECTORY KIND
is_kind() {
	local line
	[ -f "$1/uevent" ] || return
	while read -r line; do
		[ "$line" != "DEVTYPE=$2" ] || return 0
	done <"$1/uevent"
	return 1
}

# Whether a device directly above or below this one, or with PATH its master, is of a kind.
# Usage: is_stacked_with DEVICE upper|lower PATH KIND
is_stacked_with() {
	local neighbour
	for neighbour in "$NET/$1/$2"_*; do
		is_kind "$neighbour$3" "$4" && return
	done
	return 1
}

mesh_radios() {
	iw dev 2>/dev/null | awk '$1 == "Interface" { name = $2 } /type mesh point/ { print name }'
}

# Usage: note LIST_NAME DEVICE
note() {
	local list
	eval "list=\$$1"
	is_among "$2" "$list" || eval "$1=\"\${list:+\$list }\$2\""
}

# On bat0 itself every router would look one hop away, so the agent runs underneath it.
find_batman_links() {
	local path device
	for path in "$NET"/*; do
		device=${path##*/}
		[ -e "$path/master" ] || continue
		if is_kind "$path/master" batadv; then
			# Gluon's dummy device, and its tunnel to servers that have no phones.
			case $device in primary0 | mesh-vpn*) continue ;; esac
			is_among "$device" "$WAN_DEVICES" || note MESH_INTERFACES "$device"
		elif is_kind "$path" batadv || is_stacked_with "$device" lower '' batadv; then
			note MESH_PORTS "$device"
		fi
	done
}

# Usage: find_radio_link RADIO ACCESS_DEVICE
find_radio_link() {
	local radio="$1" device="$1"
	if is_kind "$NET/$radio/master" bridge; then
		device=$(basename "$(readlink "$NET/$radio/master")")
		# A bridge that filters VLANs has its addresses on a device above it.
		[ ! -e "$NET/$device/upper_$2" ] || ! is_kind "$NET/$2" vlan || device=$2
		note MESH_PORTS "$radio"
	elif [ "$(iw dev "$radio" get mesh_param mesh_fwding 2>/dev/null)" = 1 ]; then
		complain "$radio forwards hellos, so distant routers look like neighbours; set its mesh_fwding to 0"
	fi
	# LibreMesh gives batman-adv a VLAN of the radio, and that has been found already.
	[ "$device" = "$radio" ] && is_stacked_with "$radio" upper /master batadv && return
	is_among "$device" "$WAN_DEVICES" || note MESH_INTERFACES "$device"
}

# Sets MESH_INTERFACES, for the agent's option of that name, and MESH_PORTS, the bridge ports that
# lead into the mesh. Needs WAN_DEVICES.
# Usage: find_links ACCESS_DEVICE
find_links() {
	local radio
	MESH_INTERFACES='' MESH_PORTS=''
	find_batman_links
	for radio in $(mesh_radios); do
		find_radio_link "$radio" "$1"
	done
}

# Through a bridge, hellos also come from routers that are out of range. Prints the radios whose
# stations tell the agent which are not.
# Usage: station_interfaces MESH_INTERFACES
station_interfaces() {
	local radio bridge
	for radio in $(mesh_radios); do
		for bridge in $1; do
			[ ! -e "$NET/$bridge/lower_$radio" ] || ! is_kind "$NET/$bridge" bridge || echo "$radio"
		done
	done
}
