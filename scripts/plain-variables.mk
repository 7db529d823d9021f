# The router's bundle passes through this plugin.
build/router.js: scripts/plain-variables.js
