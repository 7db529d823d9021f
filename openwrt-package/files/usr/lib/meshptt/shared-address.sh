# shellcheck shell=dash
# The address and MAC that every router has, on a macvlan over the access device.
#
#   phone --- [ap]--+
#                   +-- br-lan --+-- ptt0     what is for ptt0 goes no further than this bridge,
#   mesh ---- [mesh0]                         and what is from it never leaves by mesh0
#
# None of it is in UCI, so taking it down leaves no trace.

SERVICE_DEVICE=ptt0
ROUTING_TABLE=198
FILTER_FILE=/var/run/meshptt/filter.nft

# A phone that roams keeps its ARP entry, so the MAC must follow from the address alone.
service_mac() {
	printf '02:70:%s\n' "$(echo "$1" | awk -F. '{ printf "%02x:%02x:%02x:%02x", $1, $2, $3, $4 }')"
}

# Usage: print_filter ADDRESS MESH_PORTS
print_filter() {
	local mac port ports=''
	mac=$(service_mac "$1")
	for port in $2; do ports="${ports:+$ports, }\"$port\""; done
	cat <<-END
		table bridge meshptt
		delete table bridge meshptt
		table bridge meshptt {
		  set mesh_ports { type ifname; ${ports:+elements = { $ports \};} }

		  # Before the bridge learns anything from the frame.
		  chain arriving {
		    type filter hook prerouting priority filter;
		    ether saddr $mac drop
		    iifname @mesh_ports ether daddr $mac drop
		    iifname @mesh_ports meta protocol ip ip daddr $1 drop
		    iifname @mesh_ports meta protocol arp arp daddr ip $1 drop
		  }

		  # On any port, so that a cable between two routers does no harm either.
		  chain passing {
		    type filter hook forward priority filter;
		    ether daddr $mac drop
		    meta protocol arp arp daddr ip $1 drop
		  }

		  chain leaving {
		    type filter hook output priority filter;
		    oifname @mesh_ports ether saddr $mac drop
		    # Unless arp_ignore is set, Linux also answers with the bridge's own MAC.
		    ether saddr != $mac meta protocol arp arp saddr ip $1 drop
		  }
		}
	END
}

# The firewall includes the saved copy, so only one that has loaded is saved.
load_filter() {
	print_filter "$@" >"$FILTER_FILE.new"
	nft -f "$FILTER_FILE.new" && mv "$FILTER_FILE.new" "$FILTER_FILE"
}

remove_service_device() {
	ip link delete "$SERVICE_DEVICE" 2>/dev/null
	while ip rule del lookup "$ROUTING_TABLE" 2>/dev/null; do :; done
}

# Usage: add_service_device ADDRESS ACCESS_DEVICE
add_service_device() {
	local mac
	mac=$(service_mac "$1")
	[ -e "$NET/$SERVICE_DEVICE/lower_$2" ] && grep -qx "$mac" "$NET/$SERVICE_DEVICE/address" && return

	remove_service_device
	ip link add link "$2" name "$SERVICE_DEVICE" type macvlan || return
	# Its link-local address would be the same on every router.
	{ echo 1 >"/proc/sys/net/ipv6/conf/$SERVICE_DEVICE/disable_ipv6"; } 2>/dev/null
	ip link set "$SERVICE_DEVICE" address "$mac"
	ip address add "$1/32" dev "$SERVICE_DEVICE"
}

# Only what comes from the service address leaves by the service device, so the router's other
# traffic still crosses the mesh. A restart of netifd flushes the rule.
# Usage: route_from_service_device ADDRESS SUBNETS
route_from_service_device() {
	local subnet NETWORK PREFIX BROADCAST START END
	ip link set "$SERVICE_DEVICE" up
	for subnet in $2; do
		calculate_subnet "$subnet"
		ip route replace "$NETWORK/$PREFIX" dev "$SERVICE_DEVICE" table "$ROUTING_TABLE"
	done
	# A bridge with no address of its own: the phones can only be on the link.
	[ -n "$2" ] || ip route replace default dev "$SERVICE_DEVICE" table "$ROUTING_TABLE"
	ip rule | grep -q "from $1 lookup $ROUTING_TABLE" || ip rule add from "$1" lookup "$ROUTING_TABLE"
}

# The filter comes first: without it, every router in a bridged mesh would answer every phone.
# Usage: share_address ADDRESS ACCESS_DEVICE SUBNETS MESH_PORTS
share_address() {
	if ! load_filter "$1" "$4"; then
		complain "cannot keep $1 off the mesh; install nftables and kmod-nft-bridge"
		remove_service_device
	elif ! add_service_device "$1" "$2"; then
		complain "cannot put $1 on $2; install kmod-macvlan"
	else
		route_from_service_device "$1" "$3"
	fi
}

unshare_address() {
	remove_service_device
	rm -f "$FILTER_FILE"
	nft delete table bridge meshptt 2>/dev/null
	return 0
}
