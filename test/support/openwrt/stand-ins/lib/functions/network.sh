# Stands in for asking netifd: a network is up while its device exists, and has no leases.
network_get_device() {
	set -- "$1" "$(uci -q get "network.$2.device")"
	[ -n "$2" ] && [ -e "/sys/class/net/$2" ] && eval "$1=\$2" && return
	unset "$1"
	return 1
}

network_get_subnets() {
	unset "$1"
	return 1
}
