# shellcheck shell=dash
# Which network the phones are on, and which address they dial. Nothing here changes anything.

. /lib/functions/network.sh

agent_option() {
	uci -q get "meshptt.@agent[0].$1"
}

# Usage: sections_of CONFIG TYPE
sections_of() {
	uci -q -X show "$1" | sed -n "s/^$1\.\([A-Za-z0-9_]*\)=$2\$/\1/p"
}

# Usage: is_among WORD WORDS
is_among() {
	case " $2 " in *" $1 "*) return 0 ;; esac
	return 1
}

is_ipv4() {
	case $1 in *[!0-9.]* | *.*.*.*.*) return 1 ;; ?*.?*.?*.?*) return 0 ;; esac
	return 1
}

# Sets NETWORK, PREFIX and BROADCAST; given a DHCP pool's start and limit, START and END too.
# Usage: calculate_subnet ADDRESS/MASK [START LIMIT]
calculate_subnet() {
	local subnet="$1"
	shift
	NETWORK='' PREFIX='' BROADCAST='' START='' END=''
	eval "$(ipcalc.sh "${subnet%/*}" "$(dotted_mask "${subnet#*/}")" "$@" 2>/dev/null)"
}

# Releases differ in the forms that ipcalc.sh takes, but all take this one.
dotted_mask() {
	case $1 in
	*.*) echo "$1" ;;
	*) number_to_address $((0xffffffff << (32 - $1))) ;;
	esac
}

address_to_number() {
	local IFS=.
	# shellcheck disable=SC2086
	set -- $1
	echo $(($1 << 24 | $2 << 16 | $3 << 8 | $4))
}

number_to_address() {
	echo "$(($1 >> 24 & 255)).$(($1 >> 16 & 255)).$(($1 >> 8 & 255)).$(($1 & 255))"
}

# Prints a network's ADDRESS/MASK pairs. UCI knows them before netifd has started.
subnets_of() {
	local address mask subnets=''
	mask=$(uci -q get "network.$1.netmask")
	for address in $(uci -q get "network.$1.ipaddr"); do
		case $address in
		*/*) subnets="$subnets $address" ;;
		*) subnets="$subnets $address/${mask:-32}" ;;
		esac
	done
	[ -n "$subnets" ] || network_get_subnets subnets "$1"
	echo "${subnets# }"
}

# Prints a network's device if it exists, whatever netifd says or whether it runs.
configured_device() {
	local device
	device=$(uci -q get "network.$1.device") && ip link show "$device" >/dev/null 2>&1 && echo "$device"
}

# Prints an option of the firewall zones that face outwards. Gluon's is called uplink.
wan_zone_option() {
	local zone
	for zone in $(sections_of firewall zone); do
		case $(uci -q get "firewall.$zone.name"),$(uci -q get "firewall.$zone.masq") in
		wan,* | uplink,* | *,1) printf '%s ' "$(uci -q get "firewall.$zone.$1")" ;;
		esac
	done
}

wan_devices() {
	local network device
	wan_zone_option device
	for network in wan $(wan_zone_option network); do
		network_get_device device "$network"
		printf '%s ' "$device" "$(uci -q get "network.$network.device")"
	done
}

# Prints the networks that phones may be on, likeliest first.
access_networks() {
	local section network networks='' wan
	for section in $(sections_of wireless wifi-iface); do
		[ "$(uci -q get "wireless.$section.mode")" = ap ] || continue
		[ "$(uci -q get "wireless.$section.disabled")" = 1 ] ||
			networks="$networks $(uci -q get "wireless.$section.network")"
	done
	wan="wan loopback $(wan_zone_option network)"
	for network in $networks lan "$@"; do
		is_among "$network" "$wan" || echo "$network"
	done
}

# Prints the network that a service address belongs to: the one that has it, or has it in its
# subnet, or else the likeliest.
access_network_for() {
	local network subnet ours best='' networks NETWORK PREFIX BROADCAST START END
	# shellcheck disable=SC2046
	networks=$(access_networks $(sections_of network interface))
	for network in $networks; do
		for subnet in $(subnets_of "$network"); do
			[ "${subnet%/*}" != "$1" ] || { echo "$network" && return; }
			[ -z "$best" ] && is_ipv4 "$1" || continue
			calculate_subnet "$subnet"
			ours=$NETWORK
			calculate_subnet "$1/${subnet#*/}"
			[ "$NETWORK" != "$ours" ] || best=$network
		done
	done
	[ -n "$best" ] && echo "$best" || access_networks | head -n 1
}

# Gluon's next-node address, or LibreMesh's anygw.
firmware_shared_address() {
	local network subnets
	for network in $(sections_of network interface); do
		case $network in local_node | *anygw*) subnets=$(subnets_of "$network") ;; *) continue ;; esac
		[ -z "$subnets" ] || { echo "${subnets%%/*}" && return; }
	done
	return 1
}

# Usage: is_in_dhcp_pool NUMBER NETWORK SUBNET
is_in_dhcp_pool() {
	local pool start limit
	for pool in $(sections_of dhcp dhcp); do
		[ "$(uci -q get "dhcp.$pool.interface")" = "$2" ] || continue
		[ "$(uci -q get "dhcp.$pool.ignore")" != 1 ] || continue
		start=$(uci -q get "dhcp.$pool.start")
		limit=$(uci -q get "dhcp.$pool.limit")
		! is_ipv4 "$start" || start=$(address_to_number "$start")
		calculate_subnet "$3" "${start:-100}" "${limit:-150}"
		[ -n "$START" ] || continue
		[ "$1" -lt "$(address_to_number "$START")" ] || [ "$1" -gt "$(address_to_number "$END")" ] ||
			return 0
	done
	return 1
}

# Every router has to make the same choice by itself, so there is one candidate and no second
# try: the subnet's last address but one, the last being a favourite for gateways. Prints nothing
# if that is taken.
choose_service_address() {
	firmware_shared_address && return
	local network subnet='' number address NETWORK PREFIX BROADCAST START END
	for network in $(access_networks); do
		subnet=$(subnets_of "$network")
		[ -z "$subnet" ] || break
	done
	subnet=${subnet%% *}
	[ -n "$subnet" ] || return 1
	calculate_subnet "$subnet"
	[ "${PREFIX:-32}" -le 29 ] || return 1
	number=$(($(address_to_number "$BROADCAST") - 2))
	address=$(number_to_address "$number")
	! is_among "$address" "${subnet%/*} $(uci -q get "network.$network.gateway")" || return 1
	! is_in_dhcp_pool "$number" "$network" "$subnet" || return 1
	echo "$address"
}
