# Stands in for the steps that OpenWrt takes for every package.
user_exists() { grep -q "^$1:" "$IPKG_INSTROOT/etc/passwd"; }

group_add_next() {
	grep -q "^$1:" "$IPKG_INSTROOT/etc/group" || echo "$1:x:32768:" >>"$IPKG_INSTROOT/etc/group"
	echo 32768
}

user_add() {
	echo "$1:x:${2:-32768}:$3:$1:/var/run/$1:/bin/false" >>"$IPKG_INSTROOT/etc/passwd"
	echo "$1:x:0:0:99999:7:::" >>"$IPKG_INSTROOT/etc/shadow"
}

record() {
	cat "$IPKG_INSTROOT/usr/lib/opkg/info/$pkgname.$1" "$IPKG_INSTROOT/lib/apk/packages/$pkgname.$1" \
		2>/dev/null
}

add_group_and_user() {
	account=$(record control | sed -n 's/^Require-User: //p')$(record rusers)
	[ -z "$account" ] || user_exists "${account%:*}" ||
		user_add "${account%:*}" '' "$(group_add_next "${account#*:}")"
}

apply_defaults() {
	for script; do
		(. "$script") && rm "$script"
	done
	uci commit
}

each_service() {
	for service in $(record list | grep ^/etc/init.d/); do
		for action; do
			case $action,$PKG_UPGRADE,$IPKG_INSTROOT in *able,1, | st*,*,?*) continue ;; esac
			sh "$IPKG_INSTROOT/etc/rc.common" "$IPKG_INSTROOT$service" "$action"
		done
	done
}

default_postinst() {
	: "${pkgname:=$(basename "${1%.*}")}"
	[ -z "$(record control)" ] || add_group_and_user
	[ -n "$IPKG_INSTROOT" ] || apply_defaults $(ls $(record list | grep ^/etc/uci-defaults/) 2>/dev/null | grep ^/)
	(eval "$(record postinst-pkg)") || return
	each_service enable start
	return 0
}

default_prerm() {
	: "${pkgname:=$(basename "${1%.*}")}"
	each_service disable stop
	return 0
}
