# shellcheck shell=dash
join_site
