# shellcheck shell=dash
# Joins this router to the site. OpenWrt runs this again after every sysupgrade, and it must not
# then undo what an administrator has changed since.

[ "$(uci -q get 'system.@system[0].meshptt_site')" != "$STAMP" ] || exit 0

join_site() {
	uci -q get 'meshptt.@agent[0]' >/dev/null || uci set meshptt.main=agent || exit
	uci set "meshptt.@agent[0].key=$SITE_KEY"
	[ -z "$SERVICE_ADDRESS" ] || uci set "meshptt.@agent[0].service_address=$SERVICE_ADDRESS"
	uci set "system.@system[0].meshptt_site=$STAMP"
	uci commit
}
