import { chromium } from 'playwright-core';

/** Debian's Chromium, which can look up no name and so reaches nothing but loopback. */
export function launchBrowser() {
  return chromium.launch({
    executablePath: '/usr/bin/chromium',
    args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
}
