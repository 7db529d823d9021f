# Stands in for reading the board's label.
get_mac_label() { cat /etc/label-mac; }
